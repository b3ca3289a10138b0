//! Tests of the errors that templates give.

use annal_template::{Catalog, Origin, Template};
use proptest::prelude::*;

use crate::{render, render_all};

#[test]
fn a_syntax_error_names_the_place_and_shows_the_line() {
    let expected = "t.tpl:2:4: there is no filter `lenght`; did you mean `length`?\n  \té {{ name|lenght }}!\n  \t  ^";
    assert_eq!(render("one\r\n\té {{ name|lenght }}!\nthree").unwrap_err(), expected);
    for (source, expected) in [
        ("{{ }}", "1:4: expected a value, found `}}`"),
        ("{{ a b }}", "1:6: expected `}}`, found `b`"),
        ("{{ a", "1:5: expected `}}`, found the end of the file"),
        ("{{ 'a }}", "1:4: this text has no closing '"),
        ("{{ [1 2] }}", "1:7: expected `,` or `]`, found `2`"),
        ("{{ a|default }}", "1:6: `default` takes 1 argument, and has 0"),
        ("{{ 99999999999999999999 }}", "1:4: `99999999999999999999` is too large"),
        ("\n {% if a %}", "2:2: this `if` has no `endif`"),
        ("{% if a %}{% endfor %}", "1:11: expected `endif` for the open `if`, found `endfor`"),
        ("{% else %}", "1:1: there is nothing open for `else`"),
        ("{% inclde 'a' %}", "1:4: there is no tag `inclde`; did you mean `include`?"),
        ("{% for a b %}", "1:10: expected `in`"),
        ("{% with 1, 2 as a %}", "1:1: `with` needs a name for each value"),
        ("{% block a %}{% endblock %}{% block a %}", "1:28: there is already a block `a`"),
        ("{% inherit %}", "1:1: `inherit` belongs inside a block"),
        ("{# a", "1:1: this `{#` has no `#}`"),
        ("x{% include 'u.tpl' %}", "1:2: there is no template `u.tpl`"),
        ("{% extends '../t.tpl' %}", "1:1: there is no template `../t.tpl`"),
        ("{% overrules %}", "1:1: there is no built-in template of this name"),
        ("{{ 'a'|match:'(' }}", "1:1: `(` is not a regular expression: unclosed group"),
    ] {
        let fault = render(source).unwrap_err();
        assert!(fault.starts_with(&format!("t.tpl:{expected}")), "{source}: {fault}");
    }
}

#[test]
fn depth_work_and_output_are_bounded() {
    let ten = "{% for x in [1,2,3,4,5,6,7,8,9,10] %}";
    let doubling = |value: &str, again: &str| format!("{{% include 't.tpl' x={value}|default:{again} %}}");
    for (source, expected) in [
        ("{% include 't.tpl' %}".into(), "nest more than 100 deep"),
        (format!("{}{{% include 't.tpl' %}}{}", "{% if 1 %}".repeat(40), "{% endif %}".repeat(40)), "nest more than"),
        (format!("{{{{ {} }}}}", "(".repeat(100_000)), "nest at most 48 deep"),
        (format!("{{{{ {}1 }}}}", "not ".repeat(100_000)), "nest at most 48 deep"),
        ("{% if 1 %}".repeat(100_000), "nest at most 48 deep"),
        (format!("{}{}", ten.repeat(12), "{% endfor %}".repeat(12)), "limit of 200000 steps"),
        (format!("{}{}{}", ten.repeat(4), "x".repeat(1000), "{% endfor %}".repeat(4)), "over its limit of 1024 KiB"),
        (doubling("(x ++ x)", "'a'"), "over its limit"),
        (doubling("[x, x]", "1"), "limit of 200000 steps"),
        (doubling("[x]", "1"), "nests over 64 deep"),
        (doubling("x|replace:'':x", "'aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa'"), "limit"),
    ] {
        let fault = render(&source).unwrap_err();
        assert!(fault.lines().next().unwrap().contains(expected) && fault.len() < 600, "{fault}");
    }
    assert_eq!(render(&format!("{{{{ 0{} }}}}", " + 1".repeat(50_000))).unwrap(), "50000");
    let circle = [("a.tpl", "{% extends 'b.tpl' %}"), ("b.tpl", "{% extends 'a.tpl' %}")];
    assert!(render_all(&circle).unwrap_err().starts_with("b.tpl:1:1: `a.tpl` comes to extend itself"));
}

#[test]
fn files_are_unicode() {
    let source = |bytes: &[u8]| Template::parse("t.tpl", Origin::Site, bytes).map(|parsed| parsed.source().to_owned());
    assert_eq!(source("\u{feff}é\r\nb\r".as_bytes()).unwrap(), "é\nb\n");
    assert_eq!(source(b"\xff\xfe\xe9\0").unwrap(), "é");
    assert!(source(b"a\ncaf\xe9").unwrap_err().headline().starts_with("t.tpl:2:4: this is not UTF-8"));
    let catalog = |text: &str| Catalog::parse("nl.po", text.as_bytes()).map(|catalog| format!("{catalog:?}"));
    let entries = "msgid \"\"\nmsgstr \"Header\"\n# \"note\nmsgid \"a\"\nmsgstr \"\"\n \"b\\\"\"\n#, fuzzy\nmsgid \"c\"\nmsgstr \"d\"\n\
        msgid \"e\"\nmsgid_plural \"f\"\nmsgstr[0] \"g\"\nmsgid \"h\"\nmsgstr \"\"";
    assert_eq!(catalog(entries).unwrap(), r#"Catalog({"a": "b\""})"#);
    assert_eq!(catalog("\nmsgid \"a").unwrap_err().headline(), "nl.po:2:1: expected one text in double quotes");
}

const FILTERS: &str = "length first last reversed join split:V to_integer to_json format_integer:V filesizeformat escape \
    escape_check escapejs trim capfirst slugify linebreaksbr striptags truncate:V:V truncatechars:V summary:V replace:V:V \
    add_day:V add_year:V date:V date:'cerPUWzT':V member:V translation:V default:V";
const VALUES: [&str; 16] = [
    "typed",
    "html",
    "lines",
    "dog",
    "never",
    "now",
    "nothing",
    "-9223372036854775808",
    "9223372036854775807",
    "-1",
    "3",
    "0.5",
    "''",
    "'é<'",
    "[typed, [html]]",
    "%{a: typed}",
];

proptest! {
    #![proptest_config(ProptestConfig::with_cases(2000))]

    #[test]
    fn no_source_panics(source in r#"(\{\{|\}\}|\{%|%\}|\{_|%\{|[\[\](){}|:.,#=é"'\\ -]|if|for|in|endif|block|raw|with|as|m|x|1|date|trans|\+\+){0,14}"#) {
        _ = render(&source);
    }

    /// The only tags that can come out are those of the sanitised value.
    #[test]
    fn no_filter_panics_or_lets_typed_text_through(
        values in prop::collection::vec(prop::sample::select(&VALUES[..]), 7),
        filters in prop::collection::vec(prop::sample::select(FILTERS.split_whitespace().collect::<Vec<_>>()), 1..4),
    ) {
        let source = values.iter().fold(format!("{{{{ V|{} }}}}", filters.join("|")), |source, value| source.replacen('V', value, 1));
        prop_assert!(!render(&source).unwrap_or_default().contains("<b>"), "{}", source);
    }
}
