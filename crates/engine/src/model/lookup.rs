//! Follows the rest of a path into a result. A miss is null, never an error.

use annal_domain::{Id, Language, Reference};

use super::{Datum, Models};

impl Models<'_> {
    pub fn look_up<'p>(&self, mut datum: Datum, mut path: &'p [&'p str]) -> Datum {
        while let [key, rest @ ..] = path {
            (datum, path) = match datum {
                Datum::Int(id) => {
                    self.property(Id::try_from(id).ok().and_then(|id| self.facts().resource(id)), key, rest)
                }
                // A text is taken for a name only if it is one exactly, so that a title never leads elsewhere.
                Datum::Text(text, _) => {
                    let named =
                        self.facts().find(&Reference::parse(&text)).filter(|resource| resource.name() == Some(&text));
                    self.property(named, key, rest)
                }
                Datum::Trans(texts, markup) => {
                    let text = Language::parse(key)
                        .ok()
                        .map(|language| texts.get(language.as_str()).unwrap_or_default().to_owned());
                    (text.map_or(Datum::Null, |text| Datum::Text(text, markup)), rest)
                }
                Datum::Map(entries) => {
                    (entries.into_iter().find(|(name, _)| name == key).map(|(_, item)| item).into(), rest)
                }
                Datum::List(items) | Datum::Tuple(items) => match (key.parse::<usize>(), items.first()) {
                    (Ok(place), _) => (place.checked_sub(1).and_then(|at| items.into_iter().nth(at)).into(), rest),
                    // A list of ids stands for its first.
                    (Err(_), Some(Datum::Int(id))) => (Datum::Int(*id), path),
                    _ => return Datum::Null,
                },
                _ => return Datum::Null,
            };
        }
        datum
    }
}
