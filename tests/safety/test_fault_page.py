from tests.safety.fault_page import PATH, page


def test_the_fault_page_is_in_step_with_the_table():
    assert PATH.read_text(encoding="utf-8") == page(), "run: python -m tests.safety.fault_page"
