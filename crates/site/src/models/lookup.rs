//! Follows the rest of a path into a result. A miss is null, never an error.

use annal_domain::{Id, Language, Reference};
use annal_template::Value;

use super::handle::Models;

impl Models<'_> {
    pub fn look_up<'p>(&self, mut value: Value, mut path: &'p [&'p str]) -> Value {
        while let [key, rest @ ..] = path {
            (value, path) = match (&value, value.items()) {
                (Value::Int(id), _) => {
                    self.property(Id::try_from(*id).ok().and_then(|id| self.facts().resource(id)), key, rest)
                }
                // A text is taken for a name only if it is one exactly, so that a title never leads elsewhere.
                (Value::Text(text, _), _) => {
                    let named =
                        self.facts().find(&Reference::parse(text)).filter(|resource| resource.name() == Some(text));
                    self.property(named, key, rest)
                }
                (Value::Trans(texts, markup), _) => {
                    let text =
                        Language::parse(key).ok().map(|language| texts.get(language.as_str()).unwrap_or_default());
                    (text.map(|text| Value::Text(text.into(), *markup)).into(), rest)
                }
                (_, Some(items)) => match (key.parse::<usize>(), items.first()) {
                    (Ok(place), _) => (place.checked_sub(1).and_then(|at| items.get(at)).cloned().into(), rest),
                    // A list of ids stands for its first.
                    (Err(_), Some(Value::Int(id))) => (Value::Int(*id), path),
                    _ => return Value::Undefined,
                },
                (Value::Map(_), _) => (value.get(key).cloned().into(), rest),
                _ => return Value::Undefined,
            };
        }
        value
    }
}
