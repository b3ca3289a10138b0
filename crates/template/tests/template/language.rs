//! Tests of the template language.

use crate::{check, render, render_all};

#[test]
fn values_print_escaped_once() {
    check(
        r#"
        "a" ++ 'b' ++ `c` => abc
        12 => 12
        1.5 => 1.5
        4 / 2 => 2.0
        nothing =>
        true => true
        now => 2026-03-09 07:05:03
        dog => Dog
        dog.nl => Hond
        dog with z_language="nl" => Hond
        typed => &lt;b&gt;Tom &amp; &#39;Jerry&#39;&lt;/b&gt;
        html => <p>Fish &amp; <em>chips</em></p>
        html ++ "<" => <p>Fish &amp; <em>chips</em></p>&lt;
        lines => a &lt;<br />b
        ["<", html] => &lt;<p>Fish &amp; <em>chips</em></p>
        "say \"hi\"" => say &quot;hi&quot;
        a + b with a=1 b = 2 => 3
        flag with flag => true
        a{# {{ no }} #}b => ab
        {% raw %}{{ x }}{% if %}{% endraw %} => {{ x }}{% if %}
        a{% comment %}{{ {% endcomment %}b => ab
        a { b } {x {{ 1 }} => a { b } {x 1
        "#,
    );
}

#[test]
fn operators_bind_and_convert_as_the_manual_says() {
    check(
        r#"
        1 + 2 * 3 => 7
        (1 + 2) * 3 => 9
        10 - 2 - 3 => 5
        10-2 => 8
        7 % 4 => 3
        -2 * -3 => 6
        - (1 + 1) => -2
        1 + 0.5 => 1.5
        "3" + 4 => 7
        1 / 0 =>
        1 % 0 =>
        nothing + 1 =>
        9223372036854775807 + 1 =>
        1 + 1 ++ 2 => 22
        7 == "7" => true
        7 === "7" => false
        7 =:= 7 => true
        7 !== "7" => true
        7 =/= 7 => false
        7 != 8 and 7 /= 8 => true
        "yes" == true => true
        nothing == false => true
        nothing == undefined => true
        nothing == 0 => false
        1 == 1.0 => true
        1 < 2 and 2 <= 2 and 2 =< 2 and 3 > 2 and 3 >= 3 => true
        "10" > 9 => true
        "a" < "b" => true
        now > "2026-01-01" => true
        true or true xor true => true
        true xor true and false => true
        not 1 == 2 => false
        not nothing|length => true
        0 or "x" => true
        1 or "a"|match:"(" => true
        0 and "a"|match:"(" => false
        ([1, 2] ++ [3] ++ 4)|join:"," => 1,2,3,4
        ([1, 2, 1] -- [1])|join:"," => 2,1
        [1, 2] == [1, "2"] => true
        "#,
    );
}

#[test]
fn what_is_false() {
    for value in ["undefined", "false", "0", "0.0", "''", "'0'", "[]", "%{}", "never"] {
        assert_eq!(render(&format!("{{% if {value} %}}yes{{% else %}}no{{% endif %}}")).unwrap(), "no", "{value}");
    }
    for value in ["1", "'false'", "' '", "[0]", "%{a: 0}", "now", "dog", "{hide}"] {
        assert_eq!(render(&format!("{{% if {value} %}}yes{{% endif %}}")).unwrap(), "yes", "{value}");
    }
}

#[test]
fn a_failed_lookup_is_undefined() {
    check(
        r#"
        ["a", "b"][1] => a
        ["a", "b"].2 => b
        ["a", "b"].[2] => b
        ["a"][0] ++ ["a"][2] ++ ["a"][-1] =>
        %{a: 1, "b c": %{d: [5]} e: 2}["b c"].d[1] => 5
        %{a: 1}.b.c.d =>
        [["a", 1], ["b", 2]].b => 2
        ["text", "article"].article => true
        [%{a: 3}].a => 3
        {hide target="tip" speed}.target => tip
        {hide speed}.speed => true
        m.echo.a::%{a: 4} => 4
        m.nothing.a[1].b =>
        "#,
    );
}

#[test]
fn tags() {
    check(
        r#"
        {% for x in [1, 2, 3] %}{{ x }}{% if not forloop.last %},{% endif %}{% endfor %} => 1,2,3
        {% for x in ["a", "b"] %}{{ forloop.counter }}{{ forloop.counter0 }}{{ forloop.revcounter }}{{ forloop.revcounter0 }}{{ forloop.first }};{% endfor %} => 1021true;2110false;
        {% for x in [1, 2] %}{% for y in [1] %}{{ forloop.parentloop.counter }}{% endfor %}{% endfor %} => 12
        {% for x in [] %}a{% empty %}none{% endfor %}{% for x in nothing %}a{% empty %}!{% endfor %} => none!
        {% for k, v in %{a: 1, b: 2} %}{{ k }}={{ v }};{% endfor %} => a=1;b=2;
        {% for k,v in [[1, 2], [3]] %}{{ k }}{{ v }};{% endfor %} => 12;3;
        {% for k, v in dog %}{{ k }}{{ v }}{% endfor %} => enDognlHond
        {% for x in %{a: 1, b: 2} %}{{ x.b }}{% endfor %}{% for x in 5 %}{{ x }}{% endfor %}{{ x }} => 25
        {% if 0 %}a{% elif 0 %}b{% elseif 1 + 1 as n %}{{ n }}{% else %}d{% endif %}{{ n }} => 2
        {% with 1, 2 as a, b %}{% with b, a as a, b %}{{ a }}{{ b }}{% endwith %}{{ a }}{% endwith %}{{ a }} => 211
        {% print %{a: "<"} %} => <pre>{⏎  &quot;a&quot;: &quot;&lt;&quot;⏎}</pre>
        {% lib "css/a b.css" "js/b.js" defer %} => <link rel="stylesheet" href="/lib/css/a%20b.css">⏎<script nonce=N src="/lib/js/b.js" defer></script>
        {% javascript %} a({{ 1 }}); {% endjavascript %}x{% javascript %}b();{% endjavascript %}{% script %}{% script %} => x<script nonce=N src="/lib/annal/live.js"></script>⏎<script nonce=N>⏎a(1);⏎b();⏎</script>
        {% script %}<SCRIPT>a</script><script nonce="x"><scripts> => <SCRIPT nonce=N>a</script><script nonce="x"><scripts>
        {% trans "Hi <i>{n}</i> {{n}} {m}" n="<" %} => Hi <i>&lt;</i> {n} {m}
        {_ Hello _} {% with "nl-be" as z_language %}{_ Hello _} {{ _"Hello" }} {_ Bye _}{% endwith %} {{ z_language }} => Hello Hallo Hallo Bye en
        "#,
    );
    assert_eq!(render("{%\n for x\n in [1,\n2] %}{{\nx | add_day | is_defined\n}}{% endfor\n%}").unwrap(), "truetrue");
}

#[test]
fn inheritance_and_includes() {
    let files = [
        (
            "a.tpl",
            "ignored{% extends 'b.tpl' %}{% block inner %}A{% inherit %}{% endblock inner %}{% block new %}no{% endblock %}",
        ),
        ("b.tpl", "{% overrules %}{% block inner %}B{% inherit %}{% endblock %}"),
        ("+b.tpl", "[{% block outer %}o{% block inner %}C{% inherit %}{% endblock %}{% endblock %}]"),
    ];
    assert_eq!(render_all(&files).unwrap(), "[oABC]");
    let page = "{% with 1 as a %}{% include 'p.tpl' b=2 %}{% include 'p' ++ '.tpl' with a=3 %}{% all include 'p.tpl' %}\
        {% optional include 'no.tpl' %}{% all include 'no.tpl' %}{% catinclude 'p.tpl' 9 b=4 %}{% endwith %}";
    let files = [("t.tpl", page), ("p.tpl", "({{ a }}{{ b }}{{ id }})"), ("+p.tpl", "built in")];
    assert_eq!(render_all(&files).unwrap(), "(12)(3)(1)built in(149)");
}

#[test]
fn each_rendering_has_its_own_auto_ids() {
    let page = "{{ #x }} {% include 'p.tpl' %} {% include 'p.tpl' %} {{ #x }} {{ #x.n with n=5 }}";
    let output = render_all(&[("t.tpl", page), ("p.tpl", "{{ #x }}")]).unwrap();
    let [own, first, second, again, numbered] = output.split(' ').collect::<Vec<_>>()[..] else { panic!("{output}") };
    assert!(own.ends_with("-x") && own != first && first != second && own != second, "{output}");
    assert_eq!((again, numbered), (own, &*format!("{own}-5")));
}
