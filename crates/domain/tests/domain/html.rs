//! Tests what the HTML sanitiser keeps and removes.

use annal_domain::input::{plain_text, sanitise};

#[test]
fn html_is_cleaned() {
    let cases = [
        ("<p>a &amp; b</p>", "<p>a &amp; b</p>"),
        ("a < b & c", "a &lt; b &amp; c"),
        (
            "<p onclick='x()' id=a title='>'>t<script>x()</script>",
            "<p id=\"user-content-a\" title=\"&gt;\"><a name=\"a\"></a>t</p>",
        ),
        ("<font>kept</font><style>p{}</style><svg><text>no</text></svg><object>no</object>", "<font>kept</font>"),
        ("<a href=' JaVa\tscript:x()'>t</a>", "<a href=\"#script-removed\">t</a>"),
        ("<a href='data:text/html,x'>t</a>", "<a href=\"\">t</a>"),
        (
            "<img src='data:image/png;base64,AA'><img src='data:text/html,x'>",
            "<img src=\"data:image/png;base64,AA\"><img src=\"\">",
        ),
        ("<a href='/x' target=_blank>t</a>", "<a href=\"/x\" target=\"_blank\" rel=\"noopener noreferrer\">t</a>"),
        (
            "<a href='https://a.org' rel=me target=w>t</a>",
            "<a href=\"https://a.org\" target=\"w\" rel=\"nofollow noopener noreferrer\">t</a>",
        ),
        ("<p class='MsoNormal' style='mso-x: 1'><b class='do_x big'>t</b></p>", "<p><b class=\"big\">t</b></p>"),
        ("<p style='position: fixed; color: red'>t</p>", "<p style=\"color:red\">t</p>"),
        ("<video controls></video>", "<video controls=\"controls\"></video>"),
        ("<li>a<ul><li>b</ul>", "<ul><li>a<ul><li>b</li></ul></li></ul>"),
        ("<iframe src='https://youtube.com.example.org/x'><img src=x onerror=x()></iframe>t", "t"),
        (
            "<iframe width=5 src='http://www.youtube.com/embed/x' srcdoc='<b>'><script>x()</script></iframe>",
            "<iframe src=\"https://www.youtube.com/embed/x\" sandbox=\"allow-popups allow-scripts allow-same-origin\" width=\"5\"></iframe>",
        ),
        ("<!-- note --><!--[if IE]>x<![endif]--><!--StartFragment--><!-- <b> -->", "<!-- note -->"),
        ("<!-- z-media 57 -->", "<!-- z-media 57 -->"),
        (
            r#"<!-- z-media 57 {"align":"top","size":"huge","caption":"a --> <b>"} -->"#,
            r#"<!-- z-media 57 {"align":"block","size":"medium","caption":"a → \u003cb\u003e"} -->"#,
        ),
    ];
    for (dirty, clean) in cases {
        assert_eq!(sanitise(dirty).unwrap(), clean);
        assert_eq!(sanitise(clean).unwrap(), clean);
    }
}

#[test]
fn very_deep_html_is_refused_and_long_html_is_not() {
    assert!(sanitise(&"<div></x>".repeat(100_000)).unwrap_err().contains("400 elements"));
    assert!(sanitise(&"<div><p>a<br></div>".repeat(2000)).is_ok());
}

#[test]
fn plain_text_splits_blocks_but_not_words() {
    assert_eq!(
        plain_text("<p>Un<b>break</b>able &amp; whole</p><!-- no --><p>next<br>line</p>"),
        "Unbreakable & whole next line"
    );
}

proptest::proptest! {
    #[test]
    fn no_mixture_of_markup_lets_script_through(
        html in "(<iframe src=//vimeo.com>|</iframe>|<!--|-->|<svg>|<math>|<noscript>|</noscript>|<table>|<li>|<a title=\"|\"|>|<|<script>|<img src=x onerror=x>|<!-- z-media 1 \\{\"a\":\"|\"\\} -->){0,9}"
    ) {
        // Parsing it again, as a browser will, must find nothing more to remove.
        let clean = sanitise(&html).unwrap();
        let markup = |html: &str| html.split('<').skip(1).map(|tag| tag.split(['>', '"']).next().unwrap().to_owned()).collect::<Vec<_>>();
        proptest::prop_assert!(!markup(&clean).iter().any(|tag| tag.starts_with("script") || (!tag.starts_with('!') && tag.contains("onerror"))), "{}", clean);
    }
}

#[test]
fn harmless_markup_stays() {
    for html in [
        r##"<p>Tide<sup data-fn="a-1"><a href="#a-1" id="fnref1" role="doc-noteref">1</a></sup></p><ol><li id="a-1">Low</li></ol>"##,
        r#"<ol start="4" reversed="" type="i"><li value="2">Ebb</li></ol>"#,
        r#"<img src="/a.jpg" srcset="/a.jpg 1x, /b.jpg 2x" sizes="50vw" loading="lazy" aria-label="A">"#,
        r#"<video><track kind="captions" srclang="nl" src="/a.vtt"></video>"#,
        r#"<details open=""><summary lang="ja"><ruby>海<rt>うみ</rt></ruby></summary><mark>sea</mark></details>"#,
        r#"<math display="block"><mfrac linethickness="2"><mi mathvariant="bold">a</mi><msqrt><mn>2</mn></msqrt></mfrac></math>"#,
        r#"<table><tbody><tr><th scope="row"><time datetime="2031-05-04">May</time></th></tr></tbody></table>"#,
    ] {
        assert_eq!(sanitise(html).unwrap(), html);
    }
}

#[test]
fn no_id_or_name_takes_the_place_of_a_variable() {
    let html = r##"<a href="#config">a</a><a href="#comments">b</a><h2 id="config">c</h2><img name="cookie" data-onclick-topic="x">"##;
    let clean = r##"<a href="#user-content-config">a</a><a href="#comments">b</a><h2 id="user-content-config"><a name="config"></a>c</h2><img>"##;
    assert_eq!([html, clean].map(|html| sanitise(html).unwrap()), [clean; 2]);
}

#[test]
fn mathml_smuggles_no_script() {
    for html in [
        r#"<math href="javascript:alert(1)"><mi onclick="alert(1)">x</mi></math>"#,
        r#"<math><annotation-xml encoding="text/html"><img src=x onerror=alert(1)></annotation-xml></math>"#,
        r#"<math><mtext><table><mglyph><style><img src=x onerror=alert(1)></style></mglyph></table></mtext></math>"#,
    ] {
        assert!(!sanitise(html).unwrap().contains("alert"), "{html}");
    }
}
