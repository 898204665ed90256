"""Files in each binary format, as bytes."""

import io
import zipfile

import h5py
import numpy as np
import openpyxl
import scipy.io
import scipy.sparse
import xlwt


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def npy(array):
    return written(lambda stream: np.save(stream, array))


def npz(**arrays):
    return written(lambda stream: np.savez_compressed(stream, **arrays))


def mat(variables, **settings):
    return written(lambda stream: scipy.io.savemat(stream, variables, **settings))


def mtx(matrix, **settings):
    return written(lambda stream: scipy.io.mmwrite(stream, matrix, **settings))


def mat73(variables=None, edit=None):
    """As MATLAB lays it out: a 512-byte preface, columns first, and sparse matrices as groups."""
    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=512) as file:
        for name, value in (variables or {}).items():
            if scipy.sparse.issparse(value):
                value, node = value.tocsc(), file.create_group(name)
                node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
                node["data"] = value.data
                node["ir"], node["jc"] = np.uint64(value.indices), np.uint64(value.indptr)
            else:
                node = file.create_dataset(name, data=np.transpose(value), compression="gzip")
            node.attrs["MATLAB_class"] = np.bytes_("double")
        if edit:
            edit(file)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + stream.getvalue()[128:]


def xlsx(**sheets):
    """Each sheet is a list of rows, or a mapping from places such as C3 to values."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        if isinstance(cells, dict):
            for place, value in cells.items():
                sheet[place] = value
        else:
            for row in cells:
                sheet.append(row)
    return written(book.save)


def dense(array):
    return array.toarray() if scipy.sparse.issparse(array) else array


def xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("S")
    for at, row in enumerate(rows):
        for column, value in enumerate(row):
            sheet.write(at, column, value)
    return written(book.save)


def ods(rows, repeats=1):
    """A cell that starts with < is its attributes, as they are."""

    def cell(value):
        if not isinstance(value, str):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        if value.startswith("<"):
            return f"<table:table-cell {value[1:]}/>"
        start = '<table:table-cell office:value-type="string">'
        return f"{start}<text:p>{value}</text:p></table:table-cell>"

    start = f'<table:table-row table:number-rows-repeated="{repeats}">'
    body = "".join(f"{start}{''.join(map(cell, row))}</table:table-row>" for row in rows)
    content = (
        '<office:document-content><office:body><office:spreadsheet><table:table table:name="S">'
        f"{body}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    media_type = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": media_type, "META-INF/manifest.xml": "<m/>", "content.xml": content})


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()
