//! Clients that others wrote. `.ci/run` installs them.

use std::process::Command;

use super::*;
use crate::servers::postgres::Postgres;

#[test]
#[ignore = "needs mosquitto-clients"]
fn mosquitto_publishes_subscribes_and_asks_in_both_versions() {
    let site = open_site();
    let token = site.folder.run("token create --user 1");
    let port = site.mqtt.rsplit(':').next().unwrap();
    let mosquitto = |words: &str| {
        let (program, arguments) = words.split_once(' ').unwrap();
        let mut command = Command::new(format!("mosquitto_{program}"));
        command.args(["-h", "127.0.0.1", "-p", port, "-u", "token", "-P", token.trim()]).args(arguments.split(' '));
        command
    };
    let run = |words: &str| {
        let done = output(&mut mosquitto(words));
        assert_eq!((done.code, &*done.stderr), (0, ""), "{words}");
        done.stdout
    };
    for version in ["311", "5"] {
        let subscriber = format!("sub -V {version} -c -i s{version} -q 2 -t test/{version}/#");
        run(&format!("{subscriber} -E"));
        for qos in 0..3 {
            run(&format!("pub -V {version} -q {qos} -t test/{version}/a -m q{qos}"));
        }
        assert_eq!(run(&format!("{subscriber} -C 2 -W 60 -F %q%p")), "1q1\n2q2\n");
        run(&format!("pub -V {version} -q 1 -r -t public/{version} -m kept"));
        let mut doomed = Running::start(mosquitto(&format!(
            "sub -V {version} -t public/{version} -F %r%p --will-topic test/{version}/will --will-payload gone --will-qos 1"
        )));
        assert_eq!(doomed.line(), "1kept");
        drop(doomed);
        assert_eq!(run(&format!("{subscriber} -C 1 -W 60")), "gone\n");
        run(&format!(r#"pub -V {version} -q 2 -t model/rsc/post -m {{"category":"text","name":"v{version}"}}"#));
        assert_eq!(site.read(&format!("v{version}"))["creator_id"], 1);
        assert_ne!(output(&mut mosquitto(&format!("pub -V {version} -P wrong -t a -m b"))).code, 0);
    }
    assert_eq!(run("rr -t model/rsc/get/v5/id -e user/1/reply -n -W 60"), "{\"status\":\"ok\",\"result\":1001}\n");
}

pub fn node(file: &str) {
    node_with(file, &[]);
}

fn node_with(file: &str, variables: &[(&str, &str)]) {
    let mut command = Command::new("node");
    command
        .envs(variables.iter().copied())
        .args(["--test", "--test-timeout=300000", file])
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/clients"));
    let done = output(command.env("ANNAL_BIN", env!("CARGO_BIN_EXE_annal")));
    assert_eq!(done.code, 0, "{}{}", done.stdout, done.stderr);
}

#[test]
#[ignore = "needs Node.js, and `npm ci` in tests/clients"]
fn the_mqtt_package_works_over_websocket() {
    node("websocket.test.js");
}

#[test]
#[ignore = "needs Chromium, Node.js, and `npm ci` in tests/clients"]
fn every_wire_and_action_works_in_a_browser() {
    node("wires.test.js");
}

#[test]
#[ignore = "needs Chromium, Node.js, and `npm ci` in tests/clients"]
fn the_demos_events_page_is_live_in_two_windows() {
    node("demo.test.js");
}

#[test]
#[ignore = "needs Chromium, Node.js, and `npm ci` in tests/clients"]
fn live_parts_and_forms_stay_true_in_a_browser() {
    node("live.test.js");
}

#[test]
#[ignore = "needs Chromium, Node.js, `npm ci` in tests/clients, curl, openssl, oathtool, pebble and PostgreSQL"]
fn mail_codes_single_sign_on_and_https_work_with_real_peers() {
    let postgres = Postgres::start();
    node_with("online.test.js", &[("ANNAL_TEST_DATABASE", &postgres.url())]);
}
