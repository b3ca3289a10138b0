//! Tests how queries and search texts are parsed.

use annal_domain::query::{Query, TextQuery};
use serde_json::json;

fn parse(pairs: &[(&str, &str)]) -> Query {
    Query::from_pairs(pairs.iter().copied()).unwrap()
}

#[test]
fn every_spelling_of_a_list_gives_the_same_tree() {
    let expected = parse(&[("hassubject", "[123,author]")]);
    for spelling in ["123,author", "[123,'author']", " [ 123 , \"author\" ] "] {
        assert_eq!(parse(&[("hassubject", spelling)]), expected);
    }
    assert_eq!(Query::from_stored(" hassubject = [123,author]\r\n\n").unwrap(), expected);
    assert_eq!(parse(&[("hassubject[123,author]", "true")]), expected);
    assert_eq!(parse(&[("hassubject[]", "123"), ("hassubject[]", "author")]), expected);
    for body in [
        json!({"hassubject": [123, "author"]}),
        json!({"q": {"hassubject": {"id": 123, "predicate": "author"}}}),
        json!({"q": [{"term": "hassubject", "value": "[123,author]"}]}),
    ] {
        assert_eq!(Query::default().with_json(body.as_object().unwrap()).unwrap(), expected);
    }
}

#[test]
fn repeats_of_a_list_term_merge_and_blank_terms_are_dropped() {
    assert_eq!(parse(&[("cat", "a"), ("text", " "), ("cat", "b"), ("id", "")]).terms, parse(&[("cat", "a,b")]).terms);
    assert_eq!(parse(&[("cat", "*")]).terms, []);
}

#[test]
fn a_bad_term_is_named() {
    let cases = [
        ("filter", "[version,about,1]", "filter: there is no operator `about`; there are = <> > >= < <= ~ && @> <@"),
        ("sort", "-modifed", "sort: there is no field `modifed`; did you mean `modified`?"),
        ("pagelen", "1001", "pagelen: `1001` is not a number from 1 to 1000"),
        ("hasobject", "[a,b", "hasobject: a `[` is not closed"),
        ("hasobject", "a,b,c", "hasobject: expected REF or [REF,predicate]"),
        ("id", &"[".repeat(10_000), "id: the list is nested more than 16 levels deep"),
    ];
    for (key, value, message) in cases {
        assert_eq!(Query::from_pairs([(key, value)]).unwrap_err().to_string(), message);
    }
}

#[test]
fn typed_text_becomes_clauses() {
    let shown = |typed: &str| {
        let clause = |c: &annal_domain::query::Clause| {
            format!(
                "{}{}{}",
                if c.is_excluded { "-" } else { "" },
                c.words.join("+"),
                if c.is_prefix { "*" } else { "" }
            )
        };
        let alternatives = TextQuery::parse(typed).unwrap().alternatives;
        alternatives
            .iter()
            .map(|all| all.iter().map(clause).collect::<Vec<_>>().join(" "))
            .collect::<Vec<_>>()
            .join(" | ")
    };
    let cases = [
        ("old boa", "old boa*"),
        ("room 10", "room 10"),
        ("\"old boat\" -sea -\"north wind\"", "old+boat -sea -north+wind"),
        ("a b OR c", "a b | c*"),
        ("or red or", "or red or*"),
        ("\"old boa", "old boa*"),
        ("steam-boat (1842)", "steam boat 1842"),
        ("東京タワー view", "東+京+タ+ワ+ー view*"),
        ("*:(", ""),
    ];
    for (typed, clauses) in cases {
        assert_eq!(shown(typed), clauses, "{typed}");
    }
}
