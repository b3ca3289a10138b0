//! The `search` model: a query, or a named search that stands for one.

use annal_domain::input::is_true;
use annal_domain::query::{Argument, Column, Comparison, Facet, Field, Operand, Operator, Paging, Query, Source, Term};
use annal_domain::text::is_digits;
use annal_domain::{Direction, Id, Kind, Locale, Position, Refusal};
use annal_engine::{Search, SearchResult, View};
use annal_limits::Budget;
use annal_template::Value;
use serde_json::{Map, Value as Json};

use super::handle::{ModelCall, ModelError, Models};
use super::search_result::{Rows, SearchCall};

type NamedSearch = (Vec<(&'static str, String)>, Rows, Option<Term>);

pub(crate) const SEARCH_NAMES: &str = "query facets subfacets facet_values latest published all upcoming finished \
    autocomplete fulltext archive_year archive_year_month keyword_cloud all_bytitle featured match_objects \
    match_objects_cats referrers previous next";
/// Named searches take these besides the terms.
pub(crate) const SEARCH_ARGUMENTS: &str = "cat_is object predicate limit options";

const MAX_PROPERTIES: usize = 100;
const MAX_KEY_BYTES: usize = 255;

/// Returns the result as `show` has it, and the position that it shows.
pub(crate) async fn search_model<T: Send + 'static>(
    search: &Search,
    call: ModelCall,
    view: View,
    min_position: Position,
    locale: Locale,
    show: fn(&Value, &Budget) -> T,
) -> Result<(T, Position), ModelError> {
    let (query, call) = Models::new(&view, &locale.language).plan(call)?;
    let finish =
        move |found: SearchResult| Ok((show(&call.result(&found), found.view.budget()), found.view.position()));
    Ok(search.find(view, min_position, locale, query, finish).await?)
}

/// A call's terms, without the arguments that a named search or the options take for themselves.
struct CallTerms {
    pairs: Vec<(String, String)>,
    json: Map<String, Json>,
}

impl CallTerms {
    fn take(&mut self, key: &str) -> Option<Argument> {
        let in_pairs = self
            .pairs
            .extract_if(.., |(other, _)| other == key)
            .last()
            .and_then(|(_, value)| Argument::parse(&value).ok());
        let nested =
            key.split_once('.').and_then(|(outer, inner)| self.json.get(outer)?.get(inner).map(Argument::from_json));
        self.json
            .remove(key)
            .as_ref()
            .map(Argument::from_json)
            .or(nested)
            .or(in_pairs)
            .filter(|argument| !argument.is_blank())
    }

    fn take_text(&mut self, key: &str) -> Option<String> {
        self.take(key)?.text().ok().map(str::to_owned)
    }
}

/// An option is read again for each row, so it is kept small.
fn check_option(key: &str, value: &Argument) -> Result<(), Refusal> {
    let is_long = |item: &Argument| item.to_json().to_string().len() > MAX_KEY_BYTES + "\"\"".len();
    if value.items().len() > MAX_PROPERTIES || value.items().iter().any(is_long) {
        let limit = format!("at most {MAX_PROPERTIES} keys of {MAX_KEY_BYTES} bytes can be listed");
        return Err(Refusal::of(Kind::InvalidQuery, &format!("options.{key}"), limit));
    }
    Ok(())
}

impl Models<'_> {
    fn plan(&self, ModelCall { path, payload, pairs, .. }: ModelCall) -> Result<(Query, SearchCall), Refusal> {
        let json = match payload {
            Json::Object(json) => json,
            Json::Null => Map::new(),
            _ => return Err(Refusal::new(Kind::Malformed, "expected an object of terms")),
        };
        Query::check_size_of(&json, &pairs)?;
        let mut given = CallTerms { pairs, json };
        let options: Vec<_> = ["properties", "is_count_rows"]
            .into_iter()
            .filter_map(|key| Some((key.to_owned(), given.take(&format!("options.{key}"))?)))
            .collect();
        options.iter().try_for_each(|(key, value)| check_option(key, value))?;
        given.json.remove("options");
        let mut path = path.into_iter().peekable();
        let is_count = path.next_if(|first| first == "paged" || first == "count").is_some_and(|first| first == "count")
            || options.iter().any(|(key, value)| key == "is_count_rows" && value.text().is_ok_and(is_true));
        let name = path.next().unwrap_or_else(|| "query".into());
        let (extra, rows, extra_term) = self.named(&name, &mut given)?;
        let query = Query::lenient()
            .tolerant()
            .with_json(&given.json)?
            .with_pairs(given.pairs.iter().map(|(key, value)| (key.as_str(), value.as_str())))?;
        let written = query.written.clone();
        let mut query = query.with_pairs(extra.iter().map(|(key, value)| (*key, value.as_str())))?;
        query.terms.extend(extra_term);
        query.written = written;
        if matches!(name.as_str(), "facets" | "subfacets" | "facet_values") {
            query.ask_for_all_facets(name == "facets");
        }
        let published = || Box::new(Field::Column(Column::PublicationStart));
        let counting = |name: &str, field: Option<Field>| {
            vec![Facet {
                name: name.into(),
                source: field.map(Source::Field),
                is_range: false,
                ignores_own_selection: false,
            }]
        };
        let paging = query.paging;
        let is_counted = matches!(rows, Rows::Years | Rows::Months | Rows::Keywords);
        query.orders_facets_by_value = is_counted || matches!(rows, Rows::FacetValues);
        query.facet_limit = if is_counted { Some(usize::MAX) } else { query.facet_limit };
        match rows {
            // A hit may give several rows, so these are paged afterwards.
            Rows::Referrers(_) => query.paging = Paging { pagelen: u32::MAX, ..Paging::default() },
            Rows::FacetValues => query.terms.clear(),
            Rows::Years => query.facets = counting("year", Some(Field::Year(published()))),
            Rows::Months => query.facets = counting("month", Some(Field::YearMonth(published()))),
            Rows::Keywords => query.facets = counting("o.subject", None),
            _ => {}
        }
        Ok((query, SearchCall { name, rows, is_count, paging, options, rest: path.collect() }))
    }

    /// Returns what a named search adds to the query: terms as text, the kind of its rows, and a parsed term.
    fn named(&self, name: &str, given: &mut CallTerms) -> Result<NamedSearch, Refusal> {
        let terms = |terms: &[(&'static str, &str)]| {
            terms.iter().map(|(key, value)| (*key, (*value).to_owned())).collect::<Vec<_>>()
        };
        let plain = |added: &[(&'static str, &str)], rows| Ok((terms(added), rows, None));
        let subject = |given: &mut CallTerms| {
            given.take_text("id").and_then(|key| self.visible(&key)).map(|resource| resource.id)
        };
        match name {
            "query" | "facets" | "subfacets" => plain(&[], Rows::Ids),
            "facet_values" => plain(&[], Rows::FacetValues),
            "latest" => plain(&[("sort", "-modified")], Rows::Ids),
            "published" => plain(&[("sort", "-publication_start")], Rows::Ids),
            "all" => plain(&[("sort", "-id")], Rows::Ids),
            "upcoming" => plain(&[("upcoming", "true"), ("sort", "pivot.date_start")], Rows::Ids),
            "finished" => plain(&[("finished", "true"), ("sort", "-pivot.date_start")], Rows::Ids),
            "autocomplete" | "fulltext" => {
                let is_text = |key: &str| matches!(key, "text" | "qs");
                let has_text = given.pairs.iter().any(|(key, value)| is_text(key) && !value.trim().is_empty())
                    || given
                        .json
                        .iter()
                        .any(|(key, value)| key == "q" || (is_text(key) && !Argument::from_json(value).is_blank()));
                Ok((Vec::new(), Rows::Ranked, (!has_text).then_some(Term::NOTHING)))
            }
            "archive_year" => plain(&[], Rows::Years),
            "archive_year_month" => plain(&[], Rows::Months),
            "keyword_cloud" => plain(&[], Rows::Keywords),
            "all_bytitle" => plain(
                &[("cat_exact", &given.take_text("cat_is").unwrap_or_default()), ("sort", "pivot.title")],
                Rows::Titled,
            ),
            "featured" => {
                let mut reference = |key| given.take(key).and_then(|argument| argument.reference().ok());
                let other = reference("object");
                let predicate = reference("predicate");
                let edge = other.is_some().then_some(Term::Edge { direction: Direction::Out, other, predicate });
                Ok((terms(&[("sort", "-is_featured,-publication_start")]), Rows::Ids, edge))
            }
            "match_objects" | "match_objects_cats" => {
                let counts_categories = name == "match_objects_cats";
                let resembles = subject(given).map(|id| Term::Resembles {
                    original: id.into(),
                    predicates: Vec::new(),
                    counts_categories,
                });
                Ok((
                    Vec::new(),
                    if counts_categories { Rows::Ranked } else { Rows::Ids },
                    resembles.or(Some(Term::NOTHING)),
                ))
            }
            "referrers" => {
                let id = subject(given);
                Ok((
                    Vec::new(),
                    Rows::Referrers(id),
                    Some(Term::Edge {
                        direction: Direction::Out,
                        other: Some(id.unwrap_or(Id::NONE).into()),
                        predicate: None,
                    }),
                ))
            }
            "previous" | "next" => {
                let key = given.take_text("sort").unwrap_or_else(|| "publication_start".into());
                let limit = given.take_text("limit");
                let field = Field::parse(key.trim_start_matches(['-', '+']))
                    .map_err(|cause| Refusal::of(Kind::InvalidQuery, "sort", cause))?;
                let (sign, beyond) = if (name == "next") != key.starts_with('-') {
                    ("", Operator::Greater)
                } else {
                    ("-", Operator::Less)
                };
                let neighbours = subject(given).map_or(Term::NOTHING, |id| {
                    let is = |field: &Field, operator| {
                        Term::Compare(Comparison {
                            field: field.clone(),
                            operator,
                            operands: vec![Operand::SameAs(id)],
                        })
                    };
                    Term::AnyOf(vec![
                        is(&field, beyond),
                        Term::AllOf(vec![is(&field, Operator::Equal), is(&Field::Column(Column::Id), beyond)]),
                    ])
                });
                let order = format!("{sign}{},{sign}id", key.trim_start_matches(['-', '+']));
                Ok((
                    terms(&[
                        ("sort", &order),
                        ("pagelen", limit.as_deref().filter(|limit| is_digits(limit)).unwrap_or("1")),
                    ]),
                    Rows::Ids,
                    Some(neighbours),
                ))
            }
            _ => match self.visible(name).filter(|resource| resource.properties.get("query").is_some()) {
                Some(stored) => plain(&[("query_id", &stored.id.to_string())], Rows::Ids),
                None => Ok((Vec::new(), Rows::Ids, Some(Term::NOTHING))),
            },
        }
    }
}
