from jffs.config.reference import SECTIONS, tables
from tests.helpers import CHECKOUT


def test_every_key_is_documented():
    for section in SECTIONS.values():
        assert all(field.description for field in section.model_fields.values())
    assert (CHECKOUT / "docs" / "configuration.md").read_text("utf-8").endswith(tables())
