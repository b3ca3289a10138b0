//! Dates as cataloguers write them stand for the same days as their EDTF.

use annal_domain::DayRange;
use proptest::prelude::*;

#[test]
fn a_date_in_words_has_the_range_of_its_edtf() {
    let cases = [
        (
            "1850-01-01/1850-12-31",
            &[
                "1850",
                "c. 1850",
                "C.1850",
                "c1850",
                "circa 1850",
                "1850?",
                "?1850",
                "[1850]",
                "1850~",
                "AD 1850",
                "1850-XX",
            ][..],
        ),
        (
            "1850/1859",
            &["1850s", "1850's", "early 1850s", "185X", "1850–9", "1850-1859", "1850 – 59", "between 1850 and 1859"],
        ),
        (
            "1850/1855",
            &[
                "1850–55",
                "1850-55",
                "1850 to 1855",
                "1850 or 1855",
                "from 1850 to 1855",
                "c. 1850–c. 1855",
                "1850~/1855?",
            ],
        ),
        ("1806/1807", &["c.1806–7", "c.1806-7", "1806–07", "1806/7"]),
        ("1850/1869", &["1850s–60s"]),
        ("-0099/-0043", &["100–44 BC"]),
        ("1806-07", &["July 1806", "Jul. 1806"]),
        ("1800/1899", &["19th century", "19th Century", "late 19th c.", "mid-19th century", "18XX"]),
        ("1700/1899", &["18th–19th century", "18th-19th century"]),
        ("../1899-12-31", &["before 1900", "pre-1900", "by 1899", "/1899"]),
        ("1901/..", &["after 1900", "since 1901", "not before 1901", "1901/"]),
        ("-0499", &["500 BC", "500 B.C.", "c. 500 BCE", "500 B.C.E."]),
        ("-0499/-0399", &["500–400 BC", "500 BC – 400 BC"]),
        ("-0499/-0400", &["5th century BC"]),
        ("-0049/0020", &["50 BC–AD 20"]),
        ("1850-03-12", &["12 March 1850", "March 12, 1850", "12th Mar 1850", "c. 1850-03-12", "1850-03-12T09:00:00"]),
        ("1850-03-12/1850-03-15", &["12–15 March 1850"]),
        ("1850-03/1850-04", &["March–April 1850"]),
        ("1850-21", &["spring 1850"]),
    ];
    for (edtf, spellings) in cases {
        let range = DayRange::parse(edtf).unwrap().unwrap();
        spellings.iter().for_each(|written| assert_eq!(DayRange::parse(written), Ok(Some(range)), "{written}"));
    }
    let years = |written| DayRange::parse(written).unwrap().unwrap().years();
    assert_eq!(
        ["1850–55", "500 BC", "before 1900", "Y-170000002"].map(years),
        [(1850, 1855), (-499, -499), (1899, 1899), (-170000002, -170000002)]
    );
}

#[test]
fn an_unknown_date_has_no_range_and_an_impossible_one_is_refused() {
    assert_eq!(["Date not known", "n.d.", "undated"].map(DayRange::parse), [Ok(None), Ok(None), Ok(None)]);
    for written in [
        "1850-13",
        "1810-13",
        "1850-13-01",
        "1850-02-30",
        "31 February 1850",
        "1855–50",
        "1855s",
        "12",
        "0 BC",
        "480–70 BC",
        "04/05/1850",
        "soon",
        "c.",
        "",
    ] {
        assert!(DayRange::parse(written).is_err(), "{written}");
    }
}

proptest! {
    #[test]
    fn no_text_panics_or_ends_before_it_starts(written in "(c\\.|before |after |BC|th|century|s|March|Y|X|E|[-–/ ?~.é]|[0-9]{1,4}|9{18}){0,7}") {
        if let Ok(Some(range)) = DayRange::parse(&written) {
            prop_assert!(range.first <= range.last && range.years().0 <= range.years().1);
        }
    }
}
