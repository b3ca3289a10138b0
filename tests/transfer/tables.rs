use serde_json::json;

use super::*;

const CLEAN: &str = "name,title,date_start,price,code,is_published,o.author
tide,\"Marée, basse\",2031-05-24,1234.5,007,true,ada|bo
quay,Quai à côté,2031-04-05,-2,012,false,
";
const IMPORT: &str = "import table.csv --category text";

fn with_people() -> Folder {
    let folder = Folder::new();
    folder.write("people.csv", "name\nada\nbo\n");
    folder.run("import people.csv --category person");
    folder
}

#[test]
fn a_table_means_the_same_however_it_was_saved() {
    let folder = with_people();
    folder.write("table.csv", CLEAN);
    folder.run(IMPORT);
    assert_has(
        &found(&folder, "cat=text expand=author"),
        json!([
            {"title": "Marée, basse", "date_start": "2031-05-24T00:00:00Z", "price": 1234.5, "code": "007",
                "is_published": true, "o": {"author": [{"name": "ada"}, {"name": "bo"}]}},
            {"title": "Quai à côté", "price": -2, "is_published": false},
        ]),
    );
    let parted = |delimiter: &str| CLEAN.replace(',', delimiter).replace(&format!("e{delimiter} b"), "e, b");
    let dated = |first: &str, second: &str| CLEAN.replace("2031-05-24", first).replace("2031-04-05", second);
    let texts = [
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r").trim_end().to_owned(),
        parted("\t"),
        parted(";").replace("1234.5", "1.234,50"),
        format!("sep=;\n{}", parted(";")),
        format!("Our works,,,,,,\n,,,,,,\n\n{}\n,,,,,,\n", CLEAN.replace("bo\n", "bo\n\n")),
        CLEAN.replace("name,title,date_start", " Name , TITLE,Date Start"),
        CLEAN.replace("1234.5", "\"1,234.50\"").replace("true", "Yes").replace("false", "FALSE"),
        CLEAN.replace(",\"M", ", \"M"),
        dated("24/05/2031", "05/04/2031"),
        dated("5/24/2031 12:00 AM", "4/5/2031"),
        dated("24.05.2031", "05.04.2031"),
        dated("24 mei 2031", "\"April 5th, 2031\""),
        dated("2031/05/24", "20310405"),
    ];
    let encoded = [latin(CLEAN), utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes)];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        folder.write("table.csv", &bytes);
        let summary = folder.json(IMPORT);
        assert_eq!([&summary["unchanged"], &summary["commits"]], [2, 0], "{}", bytes.escape_ascii());
    }
}

#[test]
fn what_is_ambiguous_names_the_flag_that_settles_it() {
    let cases = [
        ("date_start", "04/05/2031", "--date-order mdy", json!("2031-04-05T00:00:00Z")),
        ("date_start", "24 May 31", "--years-from 1900", json!("1931-05-24T00:00:00Z")),
        ("date_start", "47972", "--date-numbers excel", json!("2031-05-04T00:00:00Z")),
        ("price", "1.234", "--decimal comma", json!(1234)),
        ("price", "n/a", "--empty N/A", Json::Null),
    ];
    let folder = Folder::new();
    import_table(&folder, "name,price\na,1\n", "--category text");
    for (column, cell, flag, value) in cases {
        folder.write("table.csv", format!("name;{column}\na;{cell}\n"));
        let message = refusal(&folder, IMPORT);
        let parts = [&format!("table.csv:2: {column}: `{cell}`"), flag.split(' ').next().unwrap()];
        assert!(parts.iter().all(|part| message.contains(part)), "{message}");
        folder.run(&format!("{IMPORT} {flag}"));
        assert_eq!(found(&folder, "id=a")[0][column], value);
    }
}

#[test]
fn a_table_with_columns_of_its_own_is_mapped_and_keyed() {
    let folder = Folder::new();
    let import = "import table.csv --category person --key id --map name=title,id=number --map secret=";
    folder.write("table.csv", "id,name,secret,Summary$nl\n7,Ada,x,Eerste\n8,Ada,y,\n");

    assert_has(&folder.json(import), json!({"created": 2}));
    folder.write("table.csv", "id,name,secret\n8,Bo,y\n");
    assert_has(&folder.json(import), json!({"created": 0, "updated": 1}));
    assert_has(
        &found(&folder, "cat=person id_exclude=1"),
        json!([{"title": "Ada", "number": 7, "secret": null, "summary": trans(json!({"nl": "Eerste"}))}, {"title": "Bo"}]),
    );
    assert!(refusal(&folder, "import table.csv --map nme=title").contains("there is no column `nme`"));
}

#[test]
fn a_row_that_does_not_fit_is_refused_with_its_line_and_one_that_is_no_content_is_noted() {
    let folder = Folder::new();
    for (text, start) in [
        ("name,title\na,One,two\n", "table.csv:2: it has 3 cells, and the header 2"),
        ("name,title,summary\r\na,\"Two\r\nlines\",x\r\nb,Short\r\n", "table.csv:4: it has 2 cells"),
        ("name,title\na,\"Open\nb,Two\n", "error: table.csv:2: a quote opens here"),
        ("name,Title,title\na,b,c\n", "error: table.csv:1: two columns are `title`"),
        ("name,is_published\na,perhaps\n", "table.csv:2: is_published: `perhaps` is neither"),
        ("name,date_start\na,31/02/2031\n", "table.csv:2: date_start: `31/02/2031` is no date"),
        ("name,title\nada,One\nada,Two\n", "table.csv:3: line 2 is `ada` too"),
        ("Jug,1850,blue\nBowl,1901,red\n", "error: table.csv:1: it has values, and not the names of columns"),
        ("name,title,width\n,,mm\njug,Jug,120\n", "table.csv:2: it looks like the units of the columns"),
        ("Ada,ada@example.org\nBo,bo@example.org\n", "error: table.csv:1: it has values, and not the names of columns"),
        ("Report:,Loans\nObject,Maker\nJug,Ada\n", "error: table.csv:1: it has values, and not the names of columns"),
        ("title,founded,debt\nShell,1907,0\nTotal,1924,0\n", "table.csv:3: it may be a row of totals"),
        ("PK\x03\x04", "error: table.csv: invalid Zip archive"),
    ] {
        folder.write("table.csv", text);
        let message = refusal(&folder, IMPORT);
        assert!(message.starts_with(start), "{message}");
    }
    folder.write("table.csv", "Stock\ntitle,count,\nRope,2,loose\ntitle,count,\nTar,n/a,\nTotal,2,\n");
    let summary = folder.json(IMPORT);
    assert_has(&summary, json!({"created": 2, "left_out": 2}));
    for part in
        ["the header is on line 2", "the header again", "totals", "count: it is kept as text, since it also has `n/a`"]
    {
        assert_noted(&summary, part);
    }
    assert_has(&found(&folder, "cat=text"), json!([{"count": "2", "column_3": "loose"}, {"count": "n/a"}]));
    assert_eq!(folder.json(IMPORT)["commits"], 0);
}

#[test]
fn ordinary_cells_are_not_misread() {
    let folder = Folder::new();
    let text = "no,title,price,tags_list,body,size\n1.1,#MeToo,£25,red|green,a<b and c>d,1.25E+01\n1.10,naïve,£3,,,2\n";
    folder.write("table.csv", latin(text));
    let summary = folder.json(&format!("{IMPORT} --key no"));
    for part in ["no: it is kept as text, since `1.10` would become 1.1", "windows-1252, as in `£25"] {
        assert_noted(&summary, part);
    }
    assert_has(
        &found(&folder, "cat=text"),
        json!([
            {"price": "£25", "tags_list": ["red", "green"], "size": 12.5, "body": "a&lt;b and c&gt;d"},
            {"no": "1.10", "title": "naïve", "tags_list": null},
        ]),
    );
    folder.write("table.csv", "title,count\n#Hash,\nShell,10\nTotal,45\n");
    assert_eq!(folder.json(IMPORT)["created"], 3);
}

#[test]
fn a_column_under_one_of_annals_own_keys_is_kept() {
    let site = Site::new();
    let table = b"name,Title,Medium,Version,slug,ID\nomval,The Omval,Etching,2,by-the-river,RP-1\n";
    let import = || site.try_send("POST", "import?category=artifact", table).unwrap().ok();
    assert_eq!(import()["fields_declared"], 3);
    let kept = json!({"medium_value": "Etching", "version_value": 2, "id_value": "RP-1", "slug": "by-the-river"});
    assert_has(&site.read("omval"), kept);
    assert_eq!(import()["commits"], 0);
}

#[test]
fn the_header_is_found_although_annal_knows_none_of_its_names() {
    for table in [
        "Maker,Object,Place\nAda,Website,Leith\nBo,Jug,Wick\n",
        "Our stores\n\nMaker;Object;Place\nAda;Website;Leith\nBo;Jug;Wick\n",
        "Printed on,2031-05-04,\nMaker,Object,Place\nAda,Website,Leith\nBo,Jug,Wick\n",
        "Report:,Stores,\nMaker,Object,Place\nAda,Website,Leith\nBo,Jug,Wick\n",
        "Maker;Object;Place;Size, title\nAda;Website;Leith;1,5\nBo;Jug;Wick;2,5\n",
        "Our stores,,\nMaker,Object,Place\nAda,Website,Leith\nBo,Jug,Wick\n",
        "Maker\tObject\tPlace\t2030\t2031\nAda\tWebsite\tLeith\t1\t2\nBo\tJug\tWick\t3\t4\n",
    ] {
        let folder = Folder::new();
        assert_noted(&import_table(&folder, table, "--category artifact"), "no column is the title");
        assert_has(&found(&folder, "cat=artifact"), json!([{"maker": "Ada", "object": "Website"}, {"place": "Wick"}]));
    }
}

#[test]
fn no_row_of_data_is_taken_for_the_header() {
    for table in [
        "Kind\nPhone\nJug\n",
        "Title,\nJug,cracked\nCup,whole\n",
        "Accession number,Object,Maker,,,\nA1,Jug,Ada,1850,a,b\nA2,Cup,Bo,1851,c,d\n",
        "Maker,Note\nAda,Name\nBo,x\n",
        "Maker,Note,\nAda,x,y\nBo,x,y\n",
        "Inv,Subject,Kind\nA1,Language,Website\nA2,Pottery,Object\n",
        "Country,1990,2000\nNL,1,2\nBE,3,4\n",
    ] {
        assert_eq!(import_table(&Folder::new(), table, "--category artifact")["created"], 2, "{table}");
    }
    let folder = Folder::new();
    for (table, start) in [
        (
            "Object,Maker,,\nJug,Ada,Delft,blue\nCup,Bo,Gouda,red\n",
            "error: table.csv:1: the header may be this line or line 2",
        ),
        ("Object,Maker\nJug,Ada\nPot,Smith, J.\nPan,Di\n", "table.csv:3: it has 3 cells"),
    ] {
        folder.write("table.csv", table);
        let message = refusal(&folder, IMPORT);
        assert!(message.starts_with(start), "{message}");
    }
}
