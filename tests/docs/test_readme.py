from PIL import Image

from scripts.draw_readme import PICTURE, example


def test_the_picture_was_drawn_by_the_code_above_it():
    with Image.open(PICTURE) as picture:
        assert picture.info["Description"] == example(), "Run python -m scripts.draw_readme."
