//! Tests of the filters.

use crate::check;

#[test]
fn escaping_never_doubles() {
    check(
        r#"
        "<&"|escape|escape|force_escape|escapexml => &lt;&amp;
        "<"|escape|safe => &lt;
        "<br>"|safe => <br>
        html|escape => &lt;p&gt;Fish &amp;amp; &lt;em&gt;chips&lt;/em&gt;&lt;/p&gt;
        "&amp; & <"|escape_check => &amp; &amp; &lt;
        "</script>'\n"|escapejs => \u003c/script\u003e\u0027\u000a
        %{a: ["</"]}|to_json|safe => {"a":["\u003c/"]}
        "a b&é"|urlencode => a%20b%26%C3%A9
        ["<", ">"]|join:("<br>"|safe) => &lt;<br>&gt;
        "a\n<"|linebreaksbr => a<br />&lt;
        lines|linebreaksbr => a &lt;<br />b
        html|striptags => Fish &amp; chips
        typed|striptags => Tom &amp; &#39;Jerry&#39;
        "1 < 2"|striptags => 1 &lt; 2
        html|replace:"chips":"<x>" => <p>Fish &amp; <em>&lt;x&gt;</em></p>
        "<a"|replace:"a":("<hr>"|safe) => &lt;<hr>
        html|truncatechars:6 => Fish &amp;…
        "<!-- z-media 1 -->"|show_media => &lt;!-- z-media 1 --&gt;
        "#,
    );
}

#[test]
fn choices_lists_and_numbers() {
    check(
        r#"
        0|default:"x" ++ 0|if_undefined:"x" ++ never|if_undefined:"y" => x0y
        "no"|if:1:2 ++ "false"|if:1:2 ++ "x"|if:1:2 ++ nothing|if:1:2 => 2212
        never|is_defined ++ nothing|is_undefined ++ 0|is_defined => falsetruetrue
        "2"|member:[1, 2] ++ 3|member:[1, true] ++ 1|member:nothing => truefalsefalse
        "héé"|length ++ [1, 2]|length ++ nothing|length => 32
        "a,b,,c"|split:","|join:"-" => a-b--c
        [1, 2, 3]|reversed|first ++ "xy"|last => 3y
        "  a "|trim ++ "|" => a|
        "é a"|upper ++ "B"|lower ++ "ça"|capfirst ++ " Hé Ho!"|slugify => É AbÇahé-ho
        dog|translation:"nl" ++ dog|translation:"de" => Hond
        2.5|round ++ " 12 "|to_integer ++ "x"|to_integer ++ 2|to_float => 3122.0
        12|to_binary === "12" and "a"|as_atom == `a` => true
        7|format_integer:3 ++ " " ++ 1234|format_integer:3 ++ " " ++ 5|format_integer => 007 *** 5
        2047|filesizeformat => 2047 bytes
        2048|filesizeformat => 2 KB
        1572864|filesizeformat => 1.5 MB
        3221225472|filesizeformat => 3 GB
        "#,
    );
}

#[test]
fn cutting_and_patterns() {
    check(
        r#"
        "The quick brown fox jumps"|truncate => The quick brown fox…
        "The quick brown"|truncate:9 => The quick…
        "The quick brown"|truncate:8:"..." => The...
        "It is so. And more"|truncate:11 => It is so.
        "Incomprehensible"|truncate:4 => Inco…
        "Short"|truncate:5 => Short
        "héllo"|truncatechars:2 ++ "abc"|truncatechars:3 ++ "abc"|truncatechars:1:"" => hé…abca
        "abc12"|match:"^\w+\d$" ++ "abc"|match:"\d" => truefalse
        "a-b-c"|replace:"-":"+" ++ "ab"|replace:"(a)(b)":"\2\1$1" ++ "ab"|replace:"a" => a+b+cba$1b
        "#,
    );
}

#[test]
fn dates() {
    check(
        r#"
        now|date:"Y y x L" => 2026 26 2026 false
        now|date:"m n M b F N t" => 03 3 Mar mar March March 31
        now|date:"d j S D l w z W" => 09 9 th Mon Monday 1 68 11
        now|date:"H G h g i s" => 07 7 07 7 05 03
        now|date:"A a f P" => AM a.m. 7:05 7:05 a.m.
        now|date:"O T U" => +0100 CET 1773036303
        now|date:"c" => 2026-03-09T07:05:03+01:00
        now|date:"r" => Mon, 9 Mar 2026 07:05:03 +0100
        now|date:"\Y\\t E" => Yt CE
        now|date:"H":true ++ now|date:" H O":"America/St_Johns" => 06 03 -0230
        now|date:"F" with z_language="nl" => maart
        "2026-09-22 12:00"|date:"N jS, P" => Sept. 22nd, noon
        [2024, 2, 29]|date:"L D P" => true Thu midnight
        now|add_week|date:"md" ++ now|add_week:-2|date:" md" => 0316 0223
        now|add_day:23|add_month|add_year:2|date:"Y-m-d" => 2028-05-01
        now|add_year:99999 ++ never|date:"Y" ++ nothing|date:"Y" ++ "soon"|date:"Y" =>
        "#,
    );
}
