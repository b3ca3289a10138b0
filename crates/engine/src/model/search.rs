//! The `search` model: a query, or a named search that stands for one.

use annal_domain::input::is_true;
use annal_domain::query::{Argument, Column, Comparison, Facet, Field, Operand, Operator, Paging, Query, Source, Term};
use annal_domain::text::is_digits;
use annal_domain::{Direction, Id, Kind, Locale, Position, Refusal, Resource};
use annal_pivot::Cell;
use roaring::RoaringBitmap;
use serde_json::{Map, Value as Json};

use super::{Datum, ModelCall, ModelError, Models};
use crate::{Engine, Found, View};

/// What each item of the result is.
#[derive(Clone, Copy)]
enum Rows {
    Ids,
    Ranked,
    Titled,
    /// No items; the facets list their values.
    FacetValues,
    /// These three come from the query's one facet.
    Years,
    Months,
    Keywords,
    Referrers(Option<Id>),
}

type Named = (Vec<(&'static str, String)>, Rows, Option<Term>);

struct Search {
    name: String,
    rows: Rows,
    is_count: bool,
    paging: Paging,
    /// `properties` and `is_count_rows`.
    options: Vec<(String, Argument)>,
    /// What to look up in the result.
    rest: Vec<String>,
}

impl Engine {
    pub(crate) async fn search_model(
        &self,
        call: ModelCall,
        view: View,
        min_position: Position,
        locale: Locale,
    ) -> Result<(Datum, Position), ModelError> {
        let (query, search) = view.models(&locale.language).plan(call)?;
        Ok(self
            .find(view, min_position, locale, query, move |found| Ok((search.result(&found), found.view.position())))
            .await?)
    }
}

/// A call's terms, without the arguments that a named search or the options take for themselves.
struct Given {
    pairs: Vec<(String, String)>,
    json: Map<String, Json>,
}

impl Given {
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

impl Models<'_> {
    fn plan(&self, ModelCall { path, payload, pairs, .. }: ModelCall) -> Result<(Query, Search), Refusal> {
        let json = match payload {
            Json::Object(json) => json,
            Json::Null => Map::new(),
            _ => return Err(Refusal::new(Kind::Malformed, "expected an object of terms")),
        };
        let mut given = Given { pairs, json };
        let options: Vec<_> = ["properties", "is_count_rows"]
            .into_iter()
            .filter_map(|key| Some((key.to_owned(), given.take(&format!("options.{key}"))?)))
            .collect();
        given.json.remove("options");
        let mut path = path.into_iter().peekable();
        let is_count = path.next_if(|first| first == "paged" || first == "count").is_some_and(|first| first == "count")
            || options.iter().any(|(key, value)| key == "is_count_rows" && value.text().is_ok_and(is_true));
        let name = path.next().unwrap_or_else(|| "query".into());
        let (extra, rows, finish) = self.named(&name, &mut given)?;
        let query = Query::lenient()
            .with_json(&given.json)?
            .with_pairs(given.pairs.iter().map(|(key, value)| (key.as_str(), value.as_str())))?;
        let written = query.written.clone();
        let mut query = query.with_pairs(extra.iter().map(|(key, value)| (*key, value.as_str())))?;
        query.terms.extend(finish);
        query.written = written;
        if matches!(name.as_str(), "facets" | "subfacets" | "facet_values") {
            query.ask_for_all_facets(name == "facets");
        }
        let published = || Box::new(Field::Column(Column::PublicationStart));
        let counting = |name: &str, field: Option<Field>| {
            vec![Facet { name: name.into(), source: field.map(Source::Field), is_range: false, is_sideways: false }]
        };
        let paging = query.paging;
        match rows {
            // A hit may give several rows, so these are paged afterwards.
            Rows::Referrers(_) => query.paging = Paging { pagelen: u32::MAX, ..Paging::default() },
            Rows::FacetValues => query.terms.clear(),
            Rows::Years => query.facets = counting("year", Some(Field::Year(published()))),
            Rows::Months => query.facets = counting("month", Some(Field::YearMonth(published()))),
            Rows::Keywords => query.facets = counting("o.subject", None),
            _ => {}
        }
        Ok((query, Search { name, rows, is_count, paging, options, rest: path.collect() }))
    }

    /// The terms that a name adds, as text and as syntax, and what its rows are.
    fn named(&self, name: &str, given: &mut Given) -> Result<Named, Refusal> {
        let terms = |terms: &[(&'static str, &str)]| {
            terms.iter().map(|(key, value)| (*key, (*value).to_owned())).collect::<Vec<_>>()
        };
        let plain = |added: &[(&'static str, &str)], rows| Ok((terms(added), rows, None));
        let subject =
            |given: &mut Given| given.take_text("id").and_then(|key| self.visible(&key)).map(|resource| resource.id);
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
                let (other, predicate) = (reference("object"), reference("predicate"));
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
                        other: Some(id.unwrap_or(0).into()),
                        predicate: None,
                    }),
                ))
            }
            "previous" | "next" => {
                let (key, limit) =
                    (given.take_text("sort").unwrap_or_else(|| "publication_start".into()), given.take_text("limit"));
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

    /// With `true`, what a list of links needs.
    fn with_properties(&self, resource: &Resource, properties: &Argument) -> Datum {
        let keys: Vec<&str> = properties.items().iter().filter_map(|key| key.text().ok()).take(100).collect();
        if matches!(keys[..], ["true" | "1"]) {
            let category = resource.header.category;
            let title = self.view.access().visible(category).map(|category| self.value(category, "title"));
            let category = Datum::map([
                ("id", category.into()),
                ("name", self.facts().name_of(category).into()),
                ("title", title.into()),
            ]);
            let keys = ["id", "title", "short_title", "summary", "category_id", "page_url", "thumbnail_url"];
            return Datum::map(keys.map(|key| (key, self.value(resource, key)))).with([("category", category)]);
        }
        let value = |key: &str| match key.split_once('.') {
            Some((side @ ("o" | "s"), predicate)) => match self.property(Some(resource), side, &[predicate]).0 {
                Datum::List(ends) => ends
                    .iter()
                    .filter_map(|end| if let Datum::Int(id) = end { self.facts().resource(*id as Id) } else { None })
                    .map(|end| self.with_properties(end, &Argument::Text("true".into())))
                    .collect(),
                other => other,
            },
            _ => self.property(Some(resource), key, &[]).0,
        };
        Datum::map(std::iter::once("id").chain(keys).map(|key| (key, value(key))))
    }
}

impl Search {
    fn result(&self, found: &Found) -> Datum {
        let (models, paging) = (found.view.models(&found.locale.language), self.paging);
        let (rows, total) = self.rows(found, &models);
        let rows = if self.is_count { vec![Datum::Int(total as i64)] } else { rows };
        let (page, pages) = (i64::from(paging.page), total.div_ceil(paging.pagelen.into()) as i64);
        let terms = found.query.written.iter().map(|(key, value)| {
            Datum::map([("term", key.as_str().into()), ("value", Datum::of_json(value.to_json()))])
        });
        let has_facets =
            !found.query.facets.is_empty() && matches!(self.rows, Rows::Ids | Rows::Ranked | Rows::FacetValues);
        let result = Datum::map([
            ("_type", "search_result".into()),
            ("search_name", self.name.as_str().into()),
            ("search_args", Datum::map([("q", terms.collect())])),
            ("result", Datum::List(rows)),
            ("page", Datum::Int(page)),
            ("pagelen", paging.pagelen.into()),
            ("total", Datum::Int(total as i64)),
            ("pages", Datum::Int(pages)),
            ("is_total_estimated", false.into()),
            ("next", if page < pages { Datum::Int(page + 1) } else { false.into() }),
            ("prev", Datum::Int((page - 1).max(1))),
            ("options", Datum::map(self.options.iter().map(|(key, value)| (key, Datum::of_json(value.to_json()))))),
            ("facets", has_facets.then(|| found.facets(matches!(self.rows, Rows::FacetValues))).into()),
        ]);
        let result = if found.suggestion.is_some() {
            result.with([("suggestion", found.suggestion.clone().into())])
        } else {
            result
        };
        models.look_up(result, &self.rest.iter().map(String::as_str).collect::<Vec<_>>())
    }

    fn rows(&self, found: &Found, models: &Models) -> (Vec<Datum>, u64) {
        let pair = |a: Datum, b: Datum| Datum::List(vec![a, b]);
        let properties = self
            .options
            .iter()
            .find(|(key, value)| key == "properties" && value.text().map_or(true, is_true))
            .map(|(_, value)| value);
        let item = |id: Id| {
            properties
                .zip(models.facts().resource(id))
                .map_or(id.into(), |(keys, resource)| models.with_properties(resource, keys))
        };
        let counts = found.hits.facets.first().into_iter().flat_map(|facet| &facet.counts);
        let mut counts: Vec<(i64, i64)> = counts
            .filter_map(
                |count| if let Cell::Int(value) = count.value { Some((value, count.hits as i64)) } else { None },
            )
            .rev()
            .collect();
        let numbers = |(value, count): (i64, i64)| pair(Datum::Int(value), Datum::Int(count));
        let paged = |rows: Vec<Datum>| {
            (
                rows.len() as u64,
                rows.into_iter().skip(self.paging.offset()).take(self.paging.pagelen as usize).collect(),
            )
        };
        let (total, rows) = match self.rows {
            Rows::Ids => (found.hits.total, found.ids().map(item).collect()),
            Rows::Ranked => (
                found.hits.total,
                found.hits.page.iter().map(|hit| pair(item(hit.id), Datum::Float(hit.score.into()))).collect(),
            ),
            Rows::Titled => (found.hits.total, found.ids().map(|id| pair(models.title(id).into(), item(id))).collect()),

            Rows::FacetValues => (0, Vec::new()),
            Rows::Years => paged(counts.into_iter().map(numbers).collect()),
            Rows::Months => {
                let year = |months: &[(i64, i64)]| {
                    pair(
                        Datum::Int(months[0].0.div_euclid(100)),
                        months.iter().map(|(month, count)| numbers((month.rem_euclid(100), *count))).collect(),
                    )
                };
                paged(counts.chunk_by(|a, b| a.0.div_euclid(100) == b.0.div_euclid(100)).map(year).collect())
            }
            Rows::Keywords => {
                counts.sort_by_key(|(id, count)| (-count, *id));
                paged(counts.into_iter().map(numbers).collect())
            }
            Rows::Referrers(id) => {
                let predicates = id
                    .into_iter()
                    .flat_map(|id| models.facts().incoming(id).iter().map(move |incoming| (id, incoming.predicate)));
                let mut links: Vec<_> =
                    predicates.flat_map(|(id, predicate)| found.view.links(id, Direction::In, predicate)).collect();
                let matching: RoaringBitmap = found.ids().collect();
                links.retain(|link| matching.contains(link.subject));
                links.sort_unstable_by_key(|link| std::cmp::Reverse(link.edge.id));
                let shown = links.iter().skip(self.paging.offset()).take(self.paging.pagelen as usize);
                (links.len() as u64, shown.map(|link| pair(item(link.subject), link.edge.predicate.into())).collect())
            }
        };
        (rows, total)
    }
}
