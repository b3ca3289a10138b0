//! Pins the bytes and hashes of each format. A golden line is never edited: users have such commits.

use annal_log::{Checkpoint, Commit, Content, Entry, Erasable, LogError, Position, Receipt, Record, Redaction};

fn samples() -> [Commit; 2] {
    let entry = |body| Entry { permanent: vec![9], content: Some(Content { owner: 1000, body }) };
    let bare = Commit {
        position: Position(1),
        time: 1_900_000_000_000_000,
        ordered_from: Position(1),
        actor: None,
        reason: None,
        run: None,
        receipt: None,
        entries: vec![Entry { permanent: vec![1, 2, 3], content: None }],
    };
    let request = Erasable::Present { salt: [2; 16], bytes: vec![3; 32] };
    let text = |salt, text: &str| Erasable::Present { salt: [salt; 16], bytes: text.into() };
    let full = Commit {
        position: Position(2),
        actor: Some(1),
        reason: Some(text(6, "Tyop")),
        run: Some([1; 16]),
        receipt: Some(Receipt { key: text(7, "retry"), request, targets: vec![1000] }),
        entries: vec![
            entry(Erasable::Present { salt: [4; 16], bytes: b"Harbour".into() }),
            entry(Erasable::Erased { digest: [5; 32] }),
        ],
        ..bare
    };
    [bare, full]
}

fn sealed() -> [Record; 2] {
    let first = Record::chained(&samples()[0], &Checkpoint::default().hash);
    let second = Record::chained(&samples()[1], &first.hash);
    [first, second]
}

#[test]
fn commits_match_the_golden_file() {
    let [first, second] = sealed();
    let lines = [&first, &second, &second.redacted(&Redaction::of([1000])).unwrap()]
        .map(|record| format!("{} {} {}\n", record.position, hex::encode(record.hash), hex::encode(&record.body)));
    assert_eq!(lines.concat(), include_str!("golden/commits-2.txt"));
    assert_eq!([first.verify(&Checkpoint::default()).unwrap(), second.verify(&first.head()).unwrap()], samples());
}

#[test]
fn commits_of_format_1_verify_and_are_redacted_in_their_own_format() {
    let record = |line: &str| {
        let [position, hash, body] = line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let hash = hex::decode(hash).unwrap().try_into().unwrap();
        Record { position: position.parse().unwrap(), hash, body: hex::decode(body).unwrap() }
    };
    let records: Vec<Record> = include_str!("golden/commits-1.txt").lines().map(record).collect();
    assert_eq!(records[0].verify(&Checkpoint::default()).unwrap(), samples()[0]);
    let full = records[1].verify(&records[0].head()).unwrap();
    assert_eq!((full.reason.unwrap().text(), full.receipt.unwrap().key.text()), (Some("Tyop"), Some("retry")));
    assert_eq!(full.entries, samples()[1].entries);
    assert_eq!(records[1].redacted(&Redaction::of([1000])).unwrap(), records[2]);
    records[2].verify(&records[0].head()).unwrap();
}

#[test]
fn a_redaction_takes_the_key_and_the_reason_unless_that_is_kept() {
    let [first, second] = sealed();
    for (kept_reasons, reason) in [([].into(), None), ([Position(2)].into(), Some("Tyop"))] {
        let commit = second
            .redacted(&Redaction { kept_reasons, ..Redaction::default() })
            .unwrap()
            .verify(&first.head())
            .unwrap();
        assert_eq!((commit.reason.unwrap().text(), commit.receipt.unwrap().key.text()), (reason, None));
    }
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
    assert!(matches!(second.verify(&Checkpoint::default()), Err(LogError::Damaged { position: Position(1), .. })));
    assert!(matches!(
        second.verify(&Checkpoint { position: Position(1), hash: [1; 32] }),
        Err(LogError::Damaged { position: Position(2), .. })
    ));
}

#[test]
fn a_newer_format_is_named_as_such() {
    let [mut first, _] = sealed();
    first.body[0] = annal_log::FORMAT_VERSION + 1;
    assert!(matches!(first.decode(), Err(LogError::Newer { .. })));
}
