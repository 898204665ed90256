"""Before the work: the preview of the files, its mends, and which file is A."""

import numpy as np
from playwright.sync_api import expect

from nnls_client.scenes import data_names
from tests.clients.page.user import (
    SPECTRA,
    WAVELENGTHS,
    amounts,
    await_result,
    choose,
    drop,
    plotted,
    run,
    shown_x,
    solve,
    table,
)
from tests.support.problems import TINY, TINY_X

LIBRARY = table(["nm", "red", "blue"], WAVELENGTHS, SPECTRA)


def test_the_preview_shows_names_rows_and_matches(page):
    choose(page, A="gene,T,B\ng1,1,0\ng2,0,1\ng3,1,1\n")
    expect(page.locator("#pairing")).to_have_text("Now give b.")
    choose(page, b="id,me\ng3,5\ng9,7\ng2,3\ng1,NA\n")
    page.get_by_role("button", name="Skip the missing values").click()
    expect(page.locator("#pairing")).to_contain_text("3 rows match by name, of 3 in A and 4 in b")
    expect(page.locator("#reading-A")).to_contain_text(
        "3 rows × 2 components · rows named by “gene”"
    )
    assert page.locator("#reading-b .name").all_text_contents() == ["id", "g3", "g9", "g2", "g1"]
    assert page.locator("#reading-b td").all_text_contents() == ["5", "7", "3", "missing"]
    run(page)
    assert shown_x(page) == [2, 3]
    expect(page.locator("#fit small")).to_have_text("3 rows, 1 missing")


def test_a_wrong_reading_is_mended_with_a_click(page):
    choose(page, A="dose,other\n1,0\n2,1\n4,1\n", b="2\n7\n11\n")
    card = page.locator("#reading-A")
    expect(page.locator("#pairing")).to_contain_text("3 rows are paired by position")
    card.get_by_label("Columns of names").select_option("1")
    expect(card).to_contain_text("1 component · rows named by “dose”")
    card.get_by_role("button", name="Undo my changes").click()
    expect(card).to_contain_text("2 components")
    page.locator("#reading-b").get_by_label("First row is a header").check()
    expect(page.locator("#reading-b")).to_contain_text("2 rows")
    expect(page.locator("summary", has_text="Reading the files").first).to_contain_text("header")
    choose(page, b="2\n7\n11\n")  # what was said of the last file does not hold for this one
    run(page)
    assert shown_x(page) == [2, 3]


def test_a_refused_job_offers_its_mend(page):
    solve(page, [[1, 0], [0, 1], [1, 1]], [2, 3, np.nan])
    page.get_by_role("alert").get_by_role("button", name="Skip the missing values").click()
    await_result(page)
    assert shown_x(page) == [2, 3]


def test_of_two_matrices_the_page_asks_which_is_A(page):
    x = np.arange(1.0, 13).reshape(2, 6)
    samples = table(["nm", *"pqrstu"], WAVELENGTHS, SPECTRA @ x)
    drop(page, {"larger.csv": samples, "smaller.csv": LIBRARY})
    expect(page.locator("#roles")).to_contain_text("Which file holds the known components")
    for kind in ("Factorise", "Solve"):
        page.locator("#kinds").get_by_text(kind).click()
    page.click("#run")
    expect(page.locator("#activity")).to_be_hidden()
    page.locator("#roles").get_by_role("button", name="smaller.csv").click()
    run(page)
    np.testing.assert_allclose(plotted(page, "#overview", "z"), x)
    expect(page.locator("#jobs b").first).to_have_text("larger.csv with smaller.csv")


def test_it_does_not_ask_when_it_is_certain(page):
    drop(page, {"one.csv": "2\n1\n-1\n", "two.csv": "1,0\n1,1\n0,1\n"})
    expect(page.locator("#reading-A h3")).to_have_text("A · two.csv")
    expect(page.locator("#roles")).to_be_hidden()
    drop(page, {"b.npy": np.c_[TINY["b"], TINY["b"]], "A.npy": TINY["A"]})
    expect(page.locator("#reading-A h3")).to_have_text("A · A.npy")
    run(page)
    assert shown_x(page) == TINY_X


def test_a_scene_with_its_header_and_a_library_in_rows(page):
    x = np.random.default_rng(0).random((3, 4, 2))
    bands = WAVELENGTHS[:-1] + 5
    scene = x @ ((SPECTRA[1:] + SPECTRA[:-1]) / 2).T
    header = (
        f"ENVI\nsamples = 4\nlines = 3\nbands = {len(bands)}\ndata type = 5\ninterleave = bip\n"
        f"byte order = 0\nwavelength = {{{', '.join(map(str, bands))}}}\n"
    )
    library = table(["class", *WAVELENGTHS], ["soil", "soil"], SPECTRA.T)
    drop(page, {"scène.hdr": header, "scène.img": scene.tobytes(), "library.csv": library})
    expect(page.locator("#reading-b")).to_contain_text("envi · a cube of 3 × 4 × 29")
    page.locator("#reading-A").get_by_label("Swap rows and columns").check()
    expect(page.locator("#reading-A")).to_contain_text("turned from the file")
    page.get_by_role("button", name="Interpolate A onto the axis of b").click()
    expect(page.locator("#pairing")).to_contain_text("A is interpolated onto 29 rows of b")
    run(page)
    expect(page.locator("#maps .colorbar")).to_have_count(3)
    names = page.locator("#maps figcaption").all_text_contents()
    assert names == [*amounts(page), "Explained by the fit"]
    for at in range(2):
        assert names[at] == f"soil ({at + 1})"
        drawn = plotted(page, f"#maps figure:nth-child({at + 1})", "z")
        np.testing.assert_allclose(drawn, x[..., at], atol=1e-9)
    np.testing.assert_array_equal(plotted(page, "#fit", "x"), bands)

    image = page.locator("#maps .nsewdrag").first
    box = image.bounding_box()
    image.click(position={"x": box["width"] * 7 / 8, "y": box["height"] / 2}, force=True)
    expect(page.locator("#fit .ytitle")).to_have_text("pixel 1, 3")
    np.testing.assert_array_equal(plotted(page, "#fit", "y", "measured"), scene[1, 3])


def test_the_page_pairs_a_header_with_every_name_that_the_server_does(page):
    zipped = """async names => {
      const { withScenesZipped } = await import("./assets/scenes.js");
      const zip = name => withScenesZipped([new File([], "scene.hdr"), new File([], name)]);
      return (await Promise.all(names.map(zip))).flat().map(file => file.name);
    }"""
    assert page.evaluate(zipped, data_names("scene.hdr")) == data_names("scene.hdr")
