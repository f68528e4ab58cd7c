from jffs.config.reference import sections, tables
from tests.helpers import CHECKOUT


def test_every_key_is_documented():
    for section in sections().values():
        assert all(one.description or key == "kind" for key, one in section.model_fields.items())
    assert (CHECKOUT / "docs" / "configuration.md").read_text("utf-8").endswith(tables())
