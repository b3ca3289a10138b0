//! Pins the bytes and hashes of format 1. A golden line is never edited: users have such commits.

use annal_log::{Commit, Content, Entry, Erasable, Head, LogError, Receipt, Record};

fn samples() -> [Commit; 2] {
    let entry = |body| Entry { permanent: vec![9], content: Some(Content { owner: 1000, body }) };
    let bare = Commit {
        position: 1,
        time: 1_900_000_000_000_000,
        actor: None,
        reason: None,
        run: None,
        receipt: None,
        entries: vec![Entry { permanent: vec![1, 2, 3], content: None }],
    };
    let request = Erasable::Present { salt: [2; 16], bytes: vec![3; 32] };
    let full = Commit {
        position: 2,
        actor: Some(1),
        reason: Some("Tyop".into()),
        run: Some([1; 16]),
        receipt: Some(Receipt { key: "retry".into(), request, targets: vec![1000] }),
        entries: vec![
            entry(Erasable::Present { salt: [4; 16], bytes: b"Harbour".into() }),
            entry(Erasable::Erased { digest: [5; 32] }),
        ],
        ..bare
    };
    [bare, full]
}

fn sealed() -> [Record; 2] {
    let first = Record::seal(&samples()[0], &Head::default().hash);
    let second = Record::seal(&samples()[1], &first.hash);
    [first, second]
}

#[test]
fn commits_match_the_golden_file() {
    let [first, second] = sealed();
    let lines = [&first, &second, &second.redacted(&[1000].into()).unwrap()]
        .map(|record| format!("{} {} {}\n", record.position, hex::encode(record.hash), hex::encode(&record.body)));
    assert_eq!(lines.concat(), include_str!("golden/commits-1.txt"));
    assert_eq!([first.verify(&Head::default()).unwrap(), second.verify(&first.head()).unwrap()], samples());
}

#[test]
fn every_changed_bit_and_every_cut_is_noticed() {
    let [first, second] = sealed();
    for bit in 0..second.body.len() * 8 {
        let mut changed = second.clone();
        changed.body[bit / 8] ^= 1 << (bit % 8);
        assert!(changed.verify(&first.head()).is_err(), "bit {bit}");
        changed.body = second.body[..bit / 8].to_vec();
        assert!(changed.verify(&first.head()).is_err(), "cut at {}", bit / 8);
    }
}

#[test]
fn a_commit_fits_only_after_its_own_predecessor() {
    let [_, second] = sealed();
    assert!(matches!(second.verify(&Head::default()), Err(LogError::Damaged { position: 1, .. })));
    assert!(matches!(second.verify(&Head { position: 1, hash: [1; 32] }), Err(LogError::Damaged { position: 2, .. })));
}

#[test]
fn a_newer_format_is_named_as_such() {
    let [mut first, _] = sealed();
    first.body[0] = 2;
    assert!(matches!(first.decode(), Err(LogError::Newer { .. })));
}
