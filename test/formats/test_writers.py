from toa_localizer.formats.writers import as_name


def test_ids_make_distinct_ros_names():
    names = [
        as_name(text) for text in ("n_5", "n-5", "n 5", "n__5", "../x", "\u00e4", "_", "x" * 128)
    ]
    assert names[0] == "n_5" and len(set(names)) == 8
    assert all(
        name.isascii() and f"tag_{name}".isidentifier() and "__" not in f"_{name}" for name in names
    )
