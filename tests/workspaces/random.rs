//! Compares the live site and two workspaces with a naive model, through random writes, publishes and restarts.

use std::collections::{BTreeMap, BTreeSet};

use rand::prelude::*;
use serde_json::{Value as Json, json};

use crate::harness::*;
use crate::random_history::{WORDS, pick, seeds};

const PEOPLE: [&str; 3] = ["ada", "bo", "cy"];
const FIELDS: [&str; 2] = ["title", "summary"];
const SPACES: [&str; 2] = ["spring", "autumn"];

type Authors = BTreeSet<&'static str>;
type Texts = BTreeMap<u64, Text>;

#[derive(Clone, Debug, Default, PartialEq)]
struct Text {
    fields: BTreeMap<&'static str, &'static str>,
    authors: Authors,
}

/// Each change has the live value that it was made on, and the new one.
#[derive(Clone, Debug, Default)]
struct Draft {
    new: Option<Text>,
    deleted: Option<Text>,
    fields: BTreeMap<&'static str, [&'static str; 2]>,
    authors: Option<[Authors; 2]>,
}

#[derive(Default)]
struct Model {
    live: Texts,
    trash: Texts,
    drafts: [BTreeMap<u64, Draft>; 2],
}

impl Draft {
    fn over(&self, live: Option<&Text>) -> Option<Text> {
        let mut text = self.new.as_ref().or(live).filter(|_| self.deleted.is_none())?.clone();
        text.fields.extend(self.fields.iter().map(|(key, [_, new])| (*key, *new)));
        if let Some([base, new]) = &self.authors {
            text.authors = &(&text.authors | &(new - base)) - &(base - new);
        }
        Some(text)
    }

    fn conflicts(&self, live: Option<&Text>) -> Vec<&'static str> {
        match (&self.new, &self.deleted, live) {
            (Some(_), _, None) | (_, Some(_), None) => vec![],
            (_, Some(base), Some(live)) if base.fields == live.fields && live.authors.is_subset(&base.authors) => {
                vec![]
            }
            (None, None, Some(live)) => self
                .fields
                .iter()
                .filter(|(key, sides)| !sides.contains(&live.fields[*key]))
                .map(|(key, _)| *key)
                .collect(),
            _ => vec!["exists"],
        }
    }
}

impl Model {
    fn view(&self, space: Option<usize>) -> Texts {
        let mut texts = self.live.clone();
        for (id, draft) in space.iter().flat_map(|space| &self.drafts[*space]) {
            texts.remove(id);
            texts.extend(draft.over(self.live.get(id)).map(|text| (*id, text)));
        }
        texts
    }

    fn put_live(&mut self, id: u64, text: Option<Text>) {
        self.trash.extend(self.live.remove(&id).map(|old| (id, old)));
        self.live.extend(text.map(|text| (id, text)));
    }

    fn put(&mut self, space: Option<usize>, id: u64, text: Option<Text>) {
        let seen = self.view(space).remove(&id);
        let Some(space) = space else { return self.put_live(id, text) };
        let mut draft = self.drafts[space].remove(&id).unwrap_or_default();
        match (self.live.get(&id), seen, text) {
            (live, _, None) => draft = Draft { deleted: live.cloned(), ..Draft::default() },
            (Some(live), Some(seen), Some(text)) if draft.new.is_none() => {
                for (key, new) in text.fields.into_iter().filter(|(key, new)| seen.fields[key] != *new) {
                    let base = if draft.conflicts(Some(live)).contains(&key) {
                        draft.fields[key][0]
                    } else {
                        live.fields[key]
                    };
                    draft.fields.insert(key, [base, new]);
                    draft.fields.retain(|other, _| *other != key || new != live.fields[key]);
                }
                if seen.authors != text.authors {
                    draft.authors = (text.authors != live.authors).then(|| [live.authors.clone(), text.authors]);
                }
            }
            (.., text) => draft.new = text,
        }
        self.keep(space, id, draft);
    }

    fn keep(&mut self, space: usize, id: u64, draft: Draft) {
        if draft.new.is_some() || draft.deleted.is_some() || !draft.fields.is_empty() || draft.authors.is_some() {
            self.drafts[space].insert(id, draft);
        }
    }

    fn resolve(&mut self, space: usize, id: u64, field: &'static str, takes_live: bool) {
        let (mut draft, live) = (self.drafts[space].remove(&id).unwrap(), self.live.get(&id));
        match (field, live) {
            ("exists", _) if takes_live => return,
            ("exists", None) => draft = Draft { new: draft.over(self.trash.get(&id)), ..Draft::default() },
            ("exists", Some(live)) => draft.deleted = Some(live.clone()),
            _ if takes_live => _ = draft.fields.remove(field),
            _ => draft.fields.get_mut(field).unwrap()[0] = live.unwrap().fields[field],
        }
        self.keep(space, id, draft);
    }
}

fn client(site: &Site, space: Option<usize>) -> Client {
    space.map_or_else(|| Client::clone(site), |space| site.with("Annal-Workspace", SPACES[space]))
}

fn write(site: &Site, model: &mut Model, rng: &mut StdRng) {
    let space = rng.random_bool(0.6).then(|| rng.random_range(0..2));
    let (client, texts) = (client(site, space), model.view(space));
    let action = if texts.len() < 3 { 0 } else { rng.random_range(0..12) };
    if action == 0 {
        let [title, summary] = FIELDS.map(|_| pick(rng, &WORDS));
        let made = client
            .post("resources", json!({"category": "text", "title": title, "summary": summary, "is_published": true}));
        let text = Text { fields: [("title", title), ("summary", summary)].into(), ..Text::default() };
        return model.put(space, made.ok()["id"].as_u64().unwrap(), Some(text));
    }
    let (id, mut text) = texts.into_iter().take(4).choose(rng).unwrap();
    if action == 1 {
        client.delete(&format!("resources/{id}")).ok();
        return model.put(space, id, None);
    } else if action < 5 {
        // The authors stay in one order, so that no two orders conflict.
        let person = pick(rng, &PEOPLE);
        _ = text.authors.remove(person) || text.authors.insert(person);
        client.put(&format!("resources/{id}/o/author"), json!(text.authors)).ok();
    } else {
        let (key, word) = (pick(rng, &FIELDS), pick(rng, &WORDS));
        text.fields.insert(key, word);
        client.patch(&id.to_string(), json!({key: word})).ok();
    }
    model.put(space, id, Some(text));
}

/// Returns how many conflicts there were.
fn publish(site: &Site, model: &mut Model, space: usize, rng: &mut StdRng) -> usize {
    let name = SPACES[space];
    let conflicts = model.drafts[space]
        .iter()
        .flat_map(|(id, draft)| draft.conflicts(model.live.get(id)).into_iter().map(|field| (*id, field)));
    let conflicts: Vec<_> = conflicts.collect();
    if !conflicts.is_empty() {
        let expected = conflicts.iter().map(|(id, field)| json!({"id": id, "field": field}));
        assert_has(&site.publish(name).json["conflicts"], expected.collect());
    }
    for (id, field) in &conflicts {
        let takes_live = rng.random();
        let take = if takes_live { "live" } else { "workspace" };
        site.post(&format!("workspaces/{name}/resolve"), json!({"id": id, "field": field, "take": take})).ok();
        model.resolve(space, *id, field, takes_live);
    }
    site.publish(name).ok();
    for (id, draft) in std::mem::take(&mut model.drafts[space]) {
        model.put_live(id, draft.over(model.live.get(&id)));
    }
    conflicts.len()
}

fn compare(client: &Client, texts: &Texts, more: &str, rng: &mut StdRng) {
    let found = |terms: &str| client.get(&format!("search?cat=text&pagelen=99&{terms}{more}")).ok()["items"].take();
    let mut items = found("sort=id&fields=title,summary&expand=author");
    for item in items.as_array_mut().unwrap() {
        let authors =
            item["o"]["author"].as_array().unwrap().iter().map(|author| author["name"].as_str().unwrap().to_owned());
        item["o"] = json!(authors.collect::<BTreeSet<_>>());
    }
    let shown = |(id, text): (&u64, &Text)| json!({"id": id, "title": text.fields["title"], "summary": text.fields["summary"], "o": text.authors});
    assert_has(&items, texts.iter().map(shown).collect());
    let word = pick(rng, &[&WORDS[..], &PEOPLE[..]].concat());
    let mut hits: Vec<_> =
        texts.iter().filter(|(_, text)| text.fields.values().chain(&text.authors).any(|own| *own == word)).collect();
    hits.sort_by_key(|(id, text)| (text.fields["title"], **id));
    assert_has(
        &found(&format!("text={word}&sort=pivot.title,id")),
        hits.iter().map(|(id, _)| json!({"id": id})).collect(),
    );
}

#[test]
fn the_live_site_and_two_workspaces_agree_with_a_naive_model() {
    let mut conflicts = 0;
    for (seed, mut rng) in seeds() {
        let (mut site, mut model) = (Site::new(), Model::default());
        PEOPLE.iter().for_each(|name| _ = site.create(name, "person", json!({"title": name})));
        SPACES.iter().for_each(|name| _ = site.workspace(name));
        let mut past = Vec::new();
        for step in 0..120 {
            println!("seed {seed}, step {step}");
            let space = rng.random_range(0..2);
            match rng.random_range(0..40) {
                0 => site.restart(),
                1 => {
                    site.delete(&format!("workspaces/{}", SPACES[space])).ok();
                    model.drafts[space].clear();
                    site.workspace(SPACES[space]);
                }
                2 | 3 => {
                    conflicts += publish(&site, &mut model, space, &mut rng);
                    past.push((site.head(), model.live.clone()));
                    site.workspace(SPACES[space]);
                }
                _ => write(&site, &mut model, &mut rng),
            }
            let space = Some(space).filter(|_| step % 4 > 0);
            compare(&client(&site, space), &model.view(space), "", &mut rng);
        }
        past.iter().for_each(|(position, texts)| compare(&site, texts, &format!("&as_of={position}"), &mut rng));
        assert_eq!(site.post("verify", Json::Null).ok()["problems"], json!([]));
    }
    assert!(conflicts > 2, "the histories have too few conflicts");
}
