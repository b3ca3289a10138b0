//! Workbooks and zip archives.

use std::io::{Cursor, Write};
use std::process::Command;

use calamine::{Data, Reader, Xlsx};
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};
use serde_json::json;
use zip::write::SimpleFileOptions;

use super::export::awkward_site;
use super::*;
use crate::media::png;

fn zipped(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(name, SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn typed_workbook() -> Workbook {
    let mut book = Workbook::new();
    let sheet = book.add_worksheet().set_name("Objects").unwrap();
    let format = |code| Format::new().set_num_format(code);
    let date = |text| ExcelDateTime::parse_from_str(text).unwrap();
    sheet.write(0, 0, "Our objects").unwrap();
    sheet.write_row(2, 0, ["Title", "Code", "Size", "Shown", "Bought", "Seen", "Inv.", "Zip"]).unwrap();
    sheet.write_row(3, 0, ["Jug", "12"]).unwrap().write(3, 2, 1.234).unwrap().write(3, 3, true).unwrap();
    sheet.write_with_format(3, 4, date("2031-04-05"), &format("d/m/yy")).unwrap();
    sheet.write_with_format(3, 5, date("2031-04-05T09:30:00"), &format("d/m/yy hh:mm")).unwrap();
    sheet.write(3, 6, "1956.1a").unwrap().write_with_format(3, 7, 501, &format("00000")).unwrap();
    sheet
        .write(5, 0, "=Bowl")
        .unwrap()
        .write(5, 2, 7)
        .unwrap()
        .write_with_format(5, 6, 1956.1, &format("0.00"))
        .unwrap();
    sheet.write_row(2, 8, ["Maker", "Year", "Made"]).unwrap().merge_range(3, 8, 5, 8, "Ada", &Format::new()).unwrap();
    sheet.write_with_format(3, 9, date("1950-01-01"), &format("yyyy")).unwrap();
    sheet.write_with_format(3, 10, -18_260, &format("yyyy-mm-dd")).unwrap();
    sheet.write(5, 11, "Check this").unwrap();
    book.add_worksheet();
    book
}

fn typed_values() -> Json {
    json!([
        {"title": "Jug", "code": "12", "size": 1.234, "shown": true, "bought": "2031-04-05", "seen": "2031-04-05T09:30:00Z",
            "inv": "1956.1a", "zip": "00501", "maker": "Ada", "year": 1950, "made": "1850-01-01"},
        {"title": "=Bowl", "size": 7, "inv": "1956.10", "maker": "Ada", "column_12": "Check this"},
    ])
}

#[test]
fn the_cells_of_a_workbook_keep_their_types() {
    let folder = Folder::new();
    let bytes = typed_workbook().save_to_buffer().unwrap();
    assert_noted(&import_table(&folder, &bytes, "--category artifact"), "the header is on line 3");
    assert_has(&found(&folder, "cat=artifact"), typed_values());
    assert_eq!(import_table(&folder, zipped(&[("stock/all.xlsx", &bytes)]), "--category artifact")["commits"], 0);
}

#[test]
fn a_header_of_two_merged_rows_is_one_header() {
    let (folder, mut book, plain) = (Folder::new(), Workbook::new(), Format::new());
    let sheet = book.add_worksheet();
    sheet.merge_range(0, 0, 1, 0, "Title", &plain).unwrap().merge_range(0, 1, 0, 2, "Size", &plain).unwrap();
    sheet.merge_range(0, 3, 1, 3, "Maker", &plain).unwrap().write_row(1, 1, ["Height", "Width"]).unwrap();
    sheet.write(2, 0, "Jug").unwrap().write_row(2, 1, [20, 10]).unwrap().write(2, 3, "Ada").unwrap();
    assert_eq!(import_table(&folder, book.save_to_buffer().unwrap(), "--category artifact")["created"], 1);
    assert_has(&found(&folder, "cat=artifact"), json!([{"size_height": 20, "size_width": 10, "maker": "Ada"}]));
}

#[test]
fn one_of_several_sheets_must_be_named() {
    let folder = Folder::new();
    let mut book = typed_workbook();
    book.add_worksheet().set_name("People").unwrap().write_column(0, 0, ["Name", "Ada Lovelace"]).unwrap();
    folder.write("book.xlsx", book.save_to_buffer().unwrap());
    let import = "import book.xlsx --category person";
    assert!(refusal(&folder, import).contains("it has several sheets: `Objects`, `People`; --sheet"));
    assert!(refusal(&folder, &format!("{import} --sheet Places")).contains("there is no sheet `Places`"));
    assert_eq!(folder.json(&format!("{import} --sheet people"))["created"], 1);
    assert_eq!(folder.json(&format!("{import} --sheet 3"))["unchanged"], 1);
}

#[test]
fn an_open_document_sheet_is_read_too() {
    let text = |text: &str| {
        format!(r#"<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>"#)
    };
    let content = format!(
        r#"<office:document-content><office:body><office:spreadsheet><table:table table:name="One">
        <table:table-row>{}{}{}{}</table:table-row><table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>
        <table:table-row>{}{}<table:table-cell office:value-type="float" office:value="1.5"/><table:table-cell office:value-type="date" office:date-value="1850-03-04"/></table:table-row>
        </table:table></office:spreadsheet></office:body></office:document-content>"#,
        text("Title"),
        text("Code"),
        text("Size"),
        text("Made"),
        text("Jug &amp; lid"),
        text("12"),
    );
    let mark = b"application/vnd.oasis.opendocument.spreadsheet";
    let book = |content: &str| zipped(&[("mimetype", mark), ("content.xml", content.as_bytes())]);
    let folder = Folder::new();
    let repeated = r#"<table:table-row table:number-rows-repeated="900000000">"#;
    folder.write("huge.ods", book(&content.replace("<table:table-row>", repeated)));
    assert!(refusal(&folder, "import huge.ods").contains("its cells take far more room"));
    import_table(&folder, book(&content), "--category artifact");
    assert_has(
        &found(&folder, "cat=artifact"),
        json!([{"title": "Jug & lid", "code": "12", "size": 1.5, "made": "1850-03-04"}]),
    );
}

#[test]
fn a_workbook_that_cannot_be_read_whole_is_refused() {
    let folder = Folder::new();
    let mut book = Workbook::new();
    let sheet = book.add_worksheet().write_row(0, 0, ["Title", "Sum"]).unwrap().write(1, 0, "Jug").unwrap();
    sheet.write_formula(1, 1, "=1+1").unwrap();
    let whole = book.save_to_buffer().unwrap();
    let mut parts = zip::ZipArchive::new(Cursor::new(&whole)).unwrap();
    let part = |at| {
        let mut part = parts.by_index(at).unwrap();
        (
            part.name().unwrap().into_owned(),
            std::io::read_to_string(&mut part).unwrap().replace("</f><v>0</v>", "</f><v/>"),
        )
    };
    let parts: Vec<(String, String)> =
        (0..zip::ZipArchive::new(Cursor::new(&whole)).unwrap().len()).map(part).collect();
    let without_result = zipped(&parts.iter().map(|(name, text)| (name.as_str(), text.as_bytes())).collect::<Vec<_>>());
    let mut far = Workbook::new();
    let sheet = far.add_worksheet();
    (0..1000).for_each(|row| _ = sheet.write(row, 16_000, "x").unwrap());
    for (bytes, cause) in [
        (without_result, "book:2: a formula has no result"),
        (whole[..whole.len() / 2].to_vec(), "invalid Zip archive"),
        (far.save_to_buffer().unwrap(), "its cells take far more room than the file does"),
        (zipped(&[("in.zip", &whole), ("notes.txt", b"")]), "the archive has no .jsonl"),
        (vec![0xd0, 0xcf, 0x11, 0xe0, 0, 0], "save it as .xlsx"),
    ] {
        folder.write("book", bytes);
        let message = refusal(&folder, "import book --category artifact");
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_zip_archive_brings_its_files_and_writes_nothing_elsewhere() {
    let folder = Folder::new();
    let archive = zipped(&[
        ("Photos/list.csv", b"name,Medium,medium.path\ntide,Silver print,scans/tide.png\n"),
        ("Photos/scans/tide.png", &png(4, 2)),
        ("__MACOSX/Photos/._list.csv", b"\0\x05"),
        ("../../../outside.csv", b"name\nout\n"),
    ]);
    assert_has(&import_table(&folder, archive, "--category image"), json!({"created": 1, "files": 1}));
    assert_has(&found(&folder, "cat=image"), json!([{"medium_value": "Silver print"}]));
}

#[test]
fn an_exported_workbook_has_typed_cells_and_no_formulas() {
    let site = Site::new();
    site.create("jug", "artifact", json!({"title": "=1+1", "code": "007", "size": 1.5}));
    let export = site.get("export?format=xlsx&cat=artifact");
    assert!(export.header("content-type").ends_with("spreadsheetml.sheet"));
    let sheet = Xlsx::new(Cursor::new(export.bytes)).unwrap().worksheet_range_at(0).unwrap().unwrap();
    let cell =
        |header: &str| sheet[(1, sheet.headers().unwrap().iter().position(|other| other == header).unwrap())].clone();
    let expected = [Data::String("=1+1".into()), Data::String("007".into()), Data::Float(1.5), Data::Bool(true)];
    assert_eq!(["title", "code:text", "size", "is_published"].map(cell), expected);
    site.patch("jug", json!({"summary": "x".repeat(40_000)})).ok();
    site.get("export?format=xlsx").refused(400, "invalid_query", "format: `summary` of urn:annal:");
}

/// Opens a file in LibreOffice, and saves it in another format.
fn saved_as(folder: &Folder, name: &str, format: &str) -> String {
    let profile = format!("-env:UserInstallation=file://{}/office", folder.0.path().display());
    let arguments = [&profile, "--headless", "--convert-to", format, "--outdir", "saved", name];
    let is_utf_8 = name.ends_with(".csv").then_some("--infilter=CSV:44,34,76");
    assert!(
        Command::new("soffice")
            .args(is_utf_8)
            .args(arguments)
            .current_dir(folder.0.path())
            .output()
            .unwrap()
            .status
            .success()
    );
    format!("saved/{}.{}", name.split('.').next().unwrap(), format.split(':').next().unwrap())
}

#[test]
#[ignore = "needs LibreOffice"]
fn what_libreoffice_saves_means_the_same() {
    let folder = Folder::new();
    folder.write("typed.xlsx", typed_workbook().save_to_buffer().unwrap());
    folder.run(&format!("import {} --category artifact", saved_as(&folder, "typed.xlsx", "ods")));
    assert_has(&found(&folder, "cat=artifact"), typed_values());

    let site = awkward_site();
    site.patch("harbour", json!({"inventory": "1956.10", "weight": 0.1 + 0.2, "bought": "1901-03-04"})).ok();
    site.folder.run("export -o book.xlsx");
    site.folder.run("export -o text.csv --bom");
    site.patch("harbour", json!({"summary": "Changed meanwhile"})).ok();
    for (name, format) in [("book.xlsx", "ods"), ("book.xlsx", "xlsx"), ("text.csv", "xlsx")] {
        let summary = site.folder.json(&format!("import {} --dry-run", saved_as(&site.folder, name, format)));
        assert_has(&summary, json!({"samples": [], "created": 0, "updated": 0, "left_out": 0}));
    }
}
