//! The tags and filters that Zotonic's sites use, with the results that its manual gives.

use super::*;

#[test]
fn lists() {
    check(
        r#"
        [44, 11, 2]|index_of:11 => 2
        [44]|index_of:11 =>
        [1,2,3,4,5,6,7,8,9,0]|slice:[3,7] => 34567
        [1,2,3,4,5,6,7,8,9,0]|slice:[3,-3] => 34567
        [1,2,3,4,5,6,7,8,9,0]|slice:[-7,7] => 4567
        [1,2,3,4,5,6,7,8,9,0]|slice:[8,] => 890
        [1,2,3,4,5,6,7,8,9,0]|slice:[,3] => 123
        [1,2,3,4,5,6,7,8,9,0]|slice:[-3] => 1234567
        [1,2,3]|slice:[2,1] =>
        [1,2,3]|slice:[-9223372036854775808,9223372036854775807] => 123
        "één twee"|slice:3 => één
        [1,2,3]|tail => 23
        [1,2,3,4,5]|chunk:2|to_json => [[1,2],[3,4],[5]]
        [1,2,3,4,5,6]|split_in:3|to_json => [[1,4],[2,5],[3,6]]
        [1,2,3,4,5]|vsplit_in:3|to_json => [[1,2],[3,4],[5]]
        [1]|chunk:0 =>
        {% with [1,2,3,4]|split_in:2 as a, b %}{{ a }}-{{ b }}{% endwith %} => 13-24
        [4, 10, 2]|sort|join:"," => 2,4,10
        ["b", undefined, "É", "a"]|sort:"desc"|join:"," => É,b,a,
        {% for x in [%{a: 1, b: 1}, %{a: 0, b: 5}, %{a: 1, b: 2}]|sort:["a", "desc", "b"] %}{{ x.b }}{% endfor %} => 521
        {% for x in [%{a: 1, n: "x"}, %{a: 0, n: "y"}]|filter:"a" %}{{ x.n }}{% endfor %} => x
        {% for x in [%{a: 1, n: "x"}, %{a: 2, n: "y"}]|exclude:"a":1 %}{{ x.n }}{% endfor %} => y
        [[312, 0.3], [200, 0.8]]|element:1|join:"," => 312,200
        [1,2,3]|without:[2] => 13
        7|make_list|length => 1
        undefined|make_list|length => 0
        [3, 1, 2]|min => 1
        3|max:7 => 7
        "#,
    );
}

#[test]
fn texts_numbers_and_dates() {
    check(
        r#"
        "abcba"|replace:["b","x"] => axcxa
        undefined|default:"&nbsp;" => &nbsp;
        undefined|default:"<i>none</i>" => <i>none</i>
        undefined|default:"a < b & c" => a &lt; b &amp; c
        undefined|default:typed => &lt;b&gt;Tom &amp; &#39;Jerry&#39;&lt;/b&gt;
        [typed, 1]|join:"<br>" => &lt;b&gt;Tom &amp; &#39;Jerry&#39;&lt;/b&gt;<br>1
        "&lt;b&gt;"|unescape => &lt;b&gt;
        0|yesno:"ja,nee" => nee
        undefined|yesno:"ja,nee,wie weet" => wie weet
        "a"|append:"b"|insert:"c" => cab
        "javascript:x"|sanitize_url =>
        1256|round_significant => 1300
        1256.78|round_significant:5 => 1256.8
        3601|format_duration => 1h0m1s
        "2008-12-10 15:30"|timesince:"2009-11-04 13:50" => 10 months, 24 days ago
        now|add_week|timesince => in 7 days
        now|sub_day:10|timesince:now:"":1 => 10 days
        now|timesince => now
        now|add_day|in_future => true
        ["2026", "3", 1]|date:"F":false => March
        "#,
    );
}

#[test]
fn tags() {
    check(
        r##"
        {% ifequal 1 "1" %}a{% else %}b{% endifequal %}{% ifnotequal 1 1 %}a{% else %}b{% endifnotequal %} => ab
        {% for x in [1,2,3] %}{% cycle "a" "b" %}{% endfor %} => aba
        {% spaceless %} <p> <b> a </b> </p> {% endspaceless %} => <p><b> a </b></p>
        {% filter replace:"one":"two"|trim %} <p>one{{ "<" }} {% endfilter %} => <p>two&lt;
        {% filter upper %}a{{ "<" }}{% endfilter %} => A&lt;
        {% for x in [1,2] %}{% cache 3600 cat="a" %}{{ x }}{% endcache %}{% endfor %} => 12
        {% fragment f %}({{ x }}){% endfragment %}{% use f x=1 %}{% use f x=2 %} => (1)(2)
        {% now "Y" %} => 2026
        {% lib_url "a b.css" %} => /lib/a%20b.css
        {% button id="b" text=typed class="go" %} => <button id="b" type="submit" class="go">&lt;b&gt;Tom &amp; &#39;Jerry&#39;&lt;/b&gt;</button>
        {% worker name="auth" src="js/zotonic.auth.worker.js" %} =>
        "##,
    );
}

#[test]
fn a_value_is_text_in_a_textarea_and_in_an_attribute() {
    check(
        r#"
        <textarea>{{ lines|replace:"\r" }}</textarea> => <textarea>a &lt;⏎b</textarea>
        <meta content="{{ lines|replace:"\r" }}">{{ lines }} => <meta content="a &lt;⏎b">a &lt;<br />b
        <TEXTAREA rows=2>{{ html }}</TEXTAREA> => <TEXTAREA rows=2>&lt;p&gt;Fish &amp;amp; &lt;em&gt;chips&lt;/em&gt;&lt;/p&gt;</TEXTAREA>
        "#,
    );
}

#[test]
fn an_unknown_tag_or_filter_fails_only_where_it_is_reached() {
    assert_eq!(render("{% if false %}{{ 1|twitter }}{% sorter id=1 %}{% endif %}fine").unwrap(), "fine");
    assert!(render("{{ 1|twitter }}").unwrap_err().contains("there is no filter `twitter`"));
    assert!(render("{% buton %}").unwrap_err().contains("there is no tag `buton`; did you mean `button`?"));
    let mistyped = render(r#"{% wire id="f" type="submit" postback={create on_success={relaod}} %}"#);
    assert!(mistyped.unwrap_err().contains("there is no action `relaod`; did you mean `reload`?"));
}
