from htmltools import tags

from calib.app.widgets.blocks import with_code


def test_a_quoted_command_is_set_as_code_and_a_study_file_is_left_as_typed():
    page = tags.div(
        tags.p("See `calib check <x>`.", class_="hint"), tags.textarea("# `calib check`")
    )
    before, after = str(page), str(with_code([page])[0])
    assert "See <code>calib check &lt;x&gt;</code>." in after and 'class="hint"' in after
    assert "# `calib check`" in after
    assert str(page) == before
    plain = tags.div(tags.p("One ", tags.b("two")), tags.input(value="3", disabled=True))
    assert str(with_code(plain)) == str(plain)
