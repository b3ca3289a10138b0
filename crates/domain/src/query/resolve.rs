//! Resolves the parts of a query that need the facts.

use annal_ids::Id;

use super::argument::Argument;
use super::comparison::compare;
use super::field::Field;
use super::syntax::{Facet, Query, Source, Term, refusal};
use super::terms::{MAX_TERMS, NAMES};
use crate::Kind;
use crate::access::Access;
use crate::input::is_true;
use crate::installed_ids::PREDICATE;
use crate::model::{Direction, FieldType, Reference};
use crate::pivot_templates::{ColumnGroup, ColumnKind, Schema};
use crate::refusal::Refusal;
use crate::text::suggestion;

const MAX_INCLUDES: usize = 32;
const PERIODS: [(&str, i64); 3] = [(":year", 1), (":decade", 10), (":century", 100)];
const DEFAULT_FACETS: [&str; 4] = ["category", "org_pubdate", "org_pubyear", "created_year"];

impl Query {
    /// Returns the query with every [`Term::Unresolved`] replaced, and with the source of each facet.
    pub fn resolved(self, access: &Access, schema: &Schema) -> Result<Self, Refusal> {
        self.resolved_inside(access, schema, Vec::new())?.bound(schema)
    }

    /// Resolves the text of the query resources in `including`, and refuses to lead back to any of them. The fields
    /// stay unbound, since a stored query outlives the templates of its day.
    pub(crate) fn resolved_inside(
        mut self,
        access: &Access,
        schema: &Schema,
        including: Vec<Id>,
    ) -> Result<Self, Refusal> {
        let terms = std::mem::take(&mut self.terms);
        let mut resolver =
            Resolver { access, schema, query: self, including, includes: 0, has_qargs: false, stray_qarg: None };
        resolver.add_all(terms)?;
        match resolver.stray_qarg.take().filter(|_| !resolver.has_qargs) {
            // Zotonic's manual leaves `qargs` out of its URLs.
            Some(_) if resolver.query.is_lenient => resolver.qargs().and_then(|terms| resolver.add_all(terms))?,
            Some(key) => return Err(resolver.unknown(&key)),
            None => {}
        }
        let mut query = resolver.query;
        if let Some(ignores_own_selection) = query.all_facets {
            // Running text has no values to count.
            let own = schema
                .columns_in(&ColumnGroup::Facet)
                .filter(|(_, column)| matches!(column.kind, ColumnKind::One(_) | ColumnKind::Many(_)));
            for name in DEFAULT_FACETS.into_iter().chain(own.map(|(_, column)| column.name.as_str())) {
                if query.facets.iter().all(|asked| asked.name != name) {
                    query.facets.push(Facet {
                        name: name.into(),
                        source: None,
                        is_range: false,
                        ignores_own_selection,
                    });
                }
            }
            query.facets.iter_mut().for_each(|facet| facet.ignores_own_selection = ignores_own_selection);
        }
        for facet in query.facets.iter_mut().filter(|facet| facet.source.is_none()) {
            let has_days = |key: &str| {
                access.facts.schemas().declaring(key).any(|(_, field)| field.kind == FieldType::HistoricalDate)
            };
            facet.source =
                Some(match source(access, schema, &facet.name).map_err(|cause| refusal("facets", cause))? {
                    Source::Field(Field::Property(key)) if facet.is_range && has_days(&key) => {
                        Source::Field(Field::Period(key, 1))
                    }
                    other => other,
                });
        }
        Ok(query)
    }
}

/// Finds the source of a facet: one of the site's own facets, `o.PRED`, a predicate, `PRED:VIA`, or a field.
fn source(access: &Access, schema: &Schema, name: &str) -> Result<Source, String> {
    if let Ok(slot) = schema.find(&ColumnGroup::Facet, name) {
        return Ok(Source::Field(Field::Templated(slot, schema.column(slot).kind)));
    }
    let find = |name: &str| Some(access.facts.find_predicate(&Reference::parse(name))?.id);
    let predicate = |name: &str| match name.split_once(':') {
        Some((name, via)) => Some(Source::ObjectsUp { predicate: find(name)?, via: find(via)? }),
        None => find(name).map(Source::Objects),
    };
    let mut periods = PERIODS.into_iter().filter_map(|(suffix, years)| Some((name.strip_suffix(suffix)?, years)));
    if let Some((Ok(Field::Property(key)), years)) =
        periods.next().map(|(name, years)| (Field::parse_for_filter(name), years))
    {
        return Ok(Source::Field(Field::Period(key, years)));
    }
    // The values of a reference are counted as resources, with their titles.
    let is_reference = |key: &str| {
        let mut kinds = access.facts.schemas().declaring(key).map(|(_, field)| field.kind).peekable();
        kinds.peek().is_some() && kinds.all(|kind| kind == FieldType::Reference)
    };
    let of_field = |field| match field {
        Field::Property(key) if is_reference(&key) => Source::Field(Field::Declared(key, FieldType::Reference)),
        other => Source::Field(other),
    };
    match name.strip_prefix("o.") {
        Some(name) => predicate(name).ok_or_else(|| format!("there is no predicate {}", crate::text::quoted(name))),
        None => Field::parse(name).map(of_field).or_else(|_| {
            predicate(name)
                .filter(|_| !name.contains('.'))
                .map_or_else(|| Field::parse_for_filter(name).map(of_field), Ok)
        }),
    }
}

struct Resolver<'a> {
    access: &'a Access<'a>,
    schema: &'a Schema,
    query: Query,
    including: Vec<Id>,
    includes: usize,
    has_qargs: bool,
    /// Names a term that starts with `q`, and means something only through `qargs`.
    stray_qarg: Option<String>,
}

impl Resolver<'_> {
    fn add_all(&mut self, terms: Vec<Term>) -> Result<(), Refusal> {
        for term in terms {
            self.resolve(term)?.into_iter().for_each(|term| self.query.merge(term));
        }
        Ok(())
    }

    /// Returns the terms that replace `term`.
    fn resolve(&mut self, term: Term) -> Result<Vec<Term>, Refusal> {
        let (group, members): (fn(Vec<Term>) -> Term, _) = match term {
            Term::Unresolved { key, argument } => return self.named(key, &argument),
            Term::AllOf(members) if !members.is_empty() => (Term::AllOf, members),
            Term::AnyOf(members) if !members.is_empty() => (Term::AnyOf, members),
            Term::NoneOf(members) if !members.is_empty() => (Term::NoneOf, members),
            other => return Ok(vec![other]),
        };
        let mut resolved = Vec::new();
        for member in members {
            let mut terms = self.resolve(member)?;
            resolved.extend(if terms.len() > 1 { Some(Term::AllOf(terms)) } else { terms.pop() });
        }
        Ok(if resolved.is_empty() { resolved } else { vec![group(resolved)] })
    }

    fn resolve_each(&mut self, terms: Vec<Term>) -> Result<Vec<Term>, Refusal> {
        Ok(terms.into_iter().map(|term| self.resolve(term)).collect::<Result<Vec<_>, _>>()?.concat())
    }

    fn named(&mut self, key: String, argument: &Argument) -> Result<Vec<Term>, Refusal> {
        let unreadable = |cause| refusal(&key, cause);
        let edges = |predicate: Id| {
            let edge = |item: &Argument| {
                Ok(Term::Edge {
                    direction: Direction::Out,
                    other: Some(item.reference()?),
                    predicate: Some(predicate.into()),
                })
            };
            argument.items().iter().map(edge).collect::<Result<Vec<_>, String>>().map(Term::AnyOf)
        };
        let predicate = self
            .access
            .facts
            .find_predicate(&Reference::parse(&key))
            .filter(|predicate| predicate.name() == Some(&key));
        match (key.as_str(), key.strip_prefix("facet.").or(key.strip_prefix("facet:")), predicate) {
            ("query_id", ..) => Ok(argument
                .items()
                .iter()
                .map(|item| self.include(&item.reference().map_err(unreadable)?))
                .collect::<Result<Vec<_>, _>>()?
                .concat()),
            ("qargs", ..) if is_true(argument.text().map_err(unreadable)?) => self.qargs(),
            ("qargs", ..) => Ok(Vec::new()),
            (_, Some(name), _) => {
                let source = source(self.access, self.schema, name).map_err(unreadable)?;
                let condition = match &source {
                    Source::Objects(predicate) => edges(*predicate),
                    Source::ObjectsUp { predicate, via } => {
                        let below =
                            |root| Term::EdgeBelow { root, predicate: Some((*predicate).into()), via: (*via).into() };
                        let terms = argument.items().iter().map(|item| item.reference().map(below));
                        terms.collect::<Result<_, _>>().map(Term::AnyOf)
                    }
                    Source::Field(field) => compare(field.clone(), argument),
                };
                let values = argument
                    .items()
                    .iter()
                    .filter(|item| !item.has_operator())
                    .filter_map(|item| item.text().ok())
                    .map(str::to_owned)
                    .collect();
                let condition = condition
                    .or_else(|cause| if self.query.is_lenient { Ok(Term::NOTHING) } else { Err(unreadable(cause)) })?;
                Ok(vec![Term::Selection { source, values, condition: condition.into() }])
            }
            (.., Some(_)) if argument.is_unknown() => Ok(vec![Term::NOTHING]),
            (.., Some(_)) if argument.is_blank() => Ok(Vec::new()),
            (.., Some(predicate)) => Ok(vec![edges(predicate.id).map_err(unreadable)?]),
            _ if key.starts_with('q') => {
                self.stray_qarg = Some(key);
                Ok(Vec::new())
            }
            _ if self.query.is_lenient => Ok(Vec::new()),
            _ => Err(self.unknown(&key)),
        }
    }

    /// Returns the `q…` terms once, however often they are asked for. They come from a visitor, so they only narrow.
    fn qargs(&mut self) -> Result<Vec<Term>, Refusal> {
        self.has_qargs = true;
        let mut inner = Query { is_lenient: self.query.is_lenient, ..Query::default() };
        let mut given = std::mem::take(&mut self.query.qargs).into_iter().filter(|(_, argument)| !argument.is_blank());
        given.try_for_each(|(key, argument)| inner.add(&key, argument))?;
        let reach = (self.query.includes_drafts, self.query.includes_unfindable);
        let terms = self.take_terms_and_order(inner).and_then(|terms| self.resolve_each(terms))?;
        (self.query.includes_drafts, self.query.includes_unfindable) = reach;
        // Wrapping a list in a group keeps it from being merged into the query's own list.
        let apart =
            |term| if matches!(term, Term::Id(_) | Term::Category { .. }) { Term::AllOf(vec![term]) } else { term };
        Ok(terms.into_iter().map(apart).collect())
    }

    /// Returns the terms of a query resource. A resource that is missing or hidden matches nothing.
    fn include(&mut self, reference: &Reference) -> Result<Vec<Term>, Refusal> {
        let named = self.access.facts.find(reference).map(|resource| resource.id);
        let Some((id, text)) =
            self.access.find(reference).and_then(|resource| Some((resource.id, resource.properties.text("query")?)))
        else {
            return if named.is_some_and(|id| self.including.contains(&id)) {
                Err(includes_itself())
            } else {
                Ok(vec![Term::NOTHING])
            };
        };
        self.includes += 1;
        if self.including.contains(&id) {
            return Err(includes_itself());
        } else if self.includes > MAX_INCLUDES {
            return Err(refusal("query_id", format!("a query includes at most {MAX_INCLUDES} others")));
        }
        self.including.push(id);
        let terms = Query::from_stored(text)
            .and_then(|stored| self.take_terms_and_order(as_typed(stored)))
            .and_then(|terms| self.resolve_each(terms));
        self.including.pop();
        terms
    }

    /// Returns the terms of `other`, and appends its sort keys to this query's. Its paging is ignored.
    fn take_terms_and_order(&mut self, other: Query) -> Result<Vec<Term>, Refusal> {
        let query = &mut self.query;
        query.term_count += other.term_count;
        query.includes_drafts |= other.includes_drafts;
        query.includes_unfindable |= other.includes_unfindable;
        query.keeps_to_typed |= other.keeps_to_typed;
        query.joined.extend(other.joined);
        query.asort.extend(other.asort);
        query.sort.extend(other.sort);
        query.zsort.extend(other.zsort);
        if query.term_count > MAX_TERMS {
            Err(refusal("query_id", format!("a query has at most {MAX_TERMS} terms")))
        } else {
            Ok(other.terms)
        }
    }

    fn unknown(&self, key: &str) -> Refusal {
        let facts = self.access.facts;
        let predicates = facts.members(PREDICATE).iter().filter_map(|id| facts.name_of(id));
        Refusal::of(
            Kind::UnknownTerm,
            key,
            format!("unknown search term{}", suggestion(key, NAMES.split(' ').chain(predicates))),
        )
    }
}

/// A stored query means what it says, so its words are never corrected.
fn as_typed(mut stored: Query) -> Query {
    for term in &mut stored.terms {
        if let Term::Text(text) = term {
            text.forbid_corrections();
        }
    }
    stored
}

fn includes_itself() -> Refusal {
    refusal("query_id", "the query includes itself".into())
}
