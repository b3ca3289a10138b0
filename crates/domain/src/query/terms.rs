//! Turns named terms into the syntax tree.

use super::argument::Argument;
use super::comparison::{MAX_VALUES, any_of, compare, filter};
use super::edges::{edge, edges, edges_below};
use super::entries::entries;
use super::field::Field;
use super::syntax::{
    Comparison, Facet, MAX_PAGELEN, Operand, Operator, Order, Query, Rounding, SortKey, Term, refusal,
};
use super::text::TextQuery;
use crate::column::Column;
use crate::input::{DateInput, is_true};
use crate::locale::Language;
use crate::model::{Direction, Reference};
use crate::refusal::Refusal;

pub(super) const MAX_TERMS: usize = 256;
const MAX_FACETS: usize = 20;
const MAX_SORT_KEYS: usize = 12;

/// The names of the terms serve for suggestions, and to recognise a term whose value is blank.
pub const NAMES: &str = "cat cat_exact cat_exclude id rsc_id id_exclude name content_group content_group_exclude \
    creator_id modifier_id is_published is_featured is_protected is_dependent is_unfindable is_authoritative authoritative \
    is_findable is_public visible_for language notlanguage hasmedium hasobject hassubject hasanyobject hasanysubject \
    hasobject_below hasobjectpredicate hassubjectpredicate match_object_ids match_objects query_id qargs upcoming ongoing finished \
    unfinished unfinished_or_nodate upcoming_on ongoing_on finished_on unfinished_on upcoming_date ongoing_date \
    finished_date unfinished_date date_start_after date_start_before date_end_after date_end_before publication_after \
    publication_before created_after created_before modified_after modified_before date_start_year date_start_month \
    date_end_year publication_year publication_month filter text anyof allof noneof sort asort zsort page pagelen facets \
    subfacets custompivot facet_limit highlight typos fields expand lang min_position";

fn is_known(key: &str) -> bool {
    NAMES.split(' ').any(|name| name == key)
}

/// Returns whether the term names people or resources. Dropping it for want of a value would match everyone's.
pub fn names_resources(key: &str) -> bool {
    let terms = "id rsc_id name creator_id modifier_id content_group query_id hasobject hassubject hasanyobject hasanysubject \
        hasobject_below match_objects match_object_ids";
    terms.split(' ').any(|term| term == key)
}

impl Query {
    /// Adds one top-level term.
    pub fn add(&mut self, key: &str, argument: Argument) -> Result<(), Refusal> {
        if self.is_lenient && !matches!(key, "page" | "pagelen") && !argument.is_blank() {
            self.written.push((key.to_owned(), argument.clone()));
        }
        if let Some(inner) = key.strip_prefix('q').filter(|inner| !inner.is_empty() && !is_known(key)) {
            self.qargs.push((if inner == "s" { "text" } else { inner }.to_owned(), argument.clone()));
        }
        if argument.is_blank() {
            self.blank_term.get_or_insert_with(|| key.to_owned());
        }
        // A form sends its empty fields too.
        if is_left_out(key, &argument) && (is_known(key) || key.contains(['.', ':']) || key == "q") {
            return Ok(());
        }
        let term = match self.set(key, &argument) {
            Ok(true) => None,
            Ok(false) => self.term(key, &argument).map_err(|cause| refusal(key, cause))?,
            Err(cause) => return Err(refusal(key, cause)),
        };
        term.into_iter().for_each(|term| self.merge(term));
        Ok(())
    }

    /// Applies `key` if it is an option for the result, such as paging or sorting, and returns whether it was.
    fn set(&mut self, key: &str, argument: &Argument) -> Result<bool, String> {
        let texts = || argument.items().iter().map(Argument::text);
        match key {
            "page" | "pagelen" => match argument.text().and_then(|number| self.paging.set(key, number)) {
                Err(_)
                    if self.is_lenient
                        && key == "pagelen"
                        && argument.text().is_ok_and(|n| crate::text::is_digits(n) && n.len() > 3) =>
                {
                    self.paging.pagelen = MAX_PAGELEN;
                }
                outcome => outcome.or_else(|cause| if self.is_lenient { Ok(()) } else { Err(cause) })?,
            },
            "asort" | "sort" | "zsort" => {
                let keys = match key {
                    "asort" => &mut self.asort,
                    "sort" => &mut self.sort,
                    _ => &mut self.zsort,
                };
                texts().try_for_each(|written| sort_key(written?).map(|key| keys.push(key)))?;
                if keys.len() > MAX_SORT_KEYS {
                    return Err(format!("at most {MAX_SORT_KEYS} fields can be listed"));
                }
            }
            "facets" | "subfacets" => {
                for written in texts() {
                    let (name, is_range) =
                        written.map(|name| name.strip_suffix(":range").map_or((name, false), |name| (name, true)))?;
                    self.facets.retain(|earlier| earlier.name != name);
                    self.facets.push(Facet {
                        name: name.to_owned(),
                        source: None,
                        is_range,
                        ignores_own_selection: key == "facets",
                    });
                    if self.facets.len() > MAX_FACETS {
                        return Err(format!("at most {MAX_FACETS} can be listed"));
                    }
                }
            }
            "custompivot" => texts().try_for_each(|table| table.map(|table| self.joined.push(table.trim().into())))?,
            "facet_limit" => self.facet_limit = Some(argument.text()?.parse().map_err(|_| "expected a number")?),
            "typos" => self.keeps_to_typed = !is_true(argument.text()?),
            "highlight" => self.highlights = is_true(argument.text()?),
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Counts and reads one term. Returns `None` for a term that asks nothing.
    pub(super) fn term(&mut self, key: &str, argument: &Argument) -> Result<Option<Term>, String> {
        self.term_count += 1;
        if self.term_count > MAX_TERMS {
            return Err(format!("a query has at most {MAX_TERMS} terms"));
        }
        match self.read_term(key, argument) {
            Err(_) if self.is_lenient && self.term_count <= MAX_TERMS => {
                let is_ignored = key.ends_with("_on") || key.ends_with("_date") || key.ends_with("language");
                Ok((!is_ignored).then_some(Term::NOTHING))
            }
            outcome => outcome,
        }
    }

    fn read_term(&mut self, key: &str, argument: &Argument) -> Result<Option<Term>, String> {
        let references = || argument.items().iter().map(Argument::reference).collect::<Result<Vec<_>, _>>();
        let is_any = argument.items().iter().any(|item| item.text() == Ok("*"));
        let flag = || argument.text().map(is_true);
        let column = |column| compare(Field::Column(column), argument);
        let side = if key.contains("subject") { Direction::In } else { Direction::Out };
        let is_from_visitor = key.starts_with('q');
        self.includes_drafts |= key.ends_with("is_published") && !is_from_visitor;
        self.includes_unfindable |= key.ends_with("findable") && !is_from_visitor;
        Ok(Some(match key {
            _ if names_resources(key) && argument.is_unknown() => Term::NOTHING,
            "cat" | "cat_exact" | "content_group" if is_any => return Ok(None),
            "is_published" | "is_public" | "is_findable" | "is_unfindable" if argument.text() == Ok("all") => {
                return Ok(None);
            }
            "cat" | "cat_exact" => Term::Category { any_of: references()?, is_exact: key == "cat_exact" },
            "cat_exclude" => Term::Category { any_of: references()?, is_exact: false }.negated_unless(false),
            // Every resource is in a group.
            "content_group_exclude" if is_any => Term::NOTHING,
            "content_group" | "content_group_exclude" => {
                Term::ContentGroup(references()?).negated_unless(key == "content_group")
            }
            "id" | "rsc_id" if argument.has_operator() => column(Column::Id)?,
            "rsc_id" => Term::AllOf(vec![Term::Id(references()?)]),
            "id" | "id_exclude" => Term::Id(references()?).negated_unless(key == "id"),
            "name" => any_of(argument.items().iter().map(name).collect::<Result<_, _>>()?),
            "creator_id" | "modifier_id" | "visible_for" => compare(Field::parse(key)?, argument)?,
            "is_published" => Term::Published.negated_unless(flag()?),
            "is_featured" | "is_protected" | "is_dependent" | "is_unfindable" | "is_authoritative" => {
                is_set(Field::parse(key)?).negated_unless(flag()?)
            }
            "authoritative" => is_set(Field::Column(Column::IsAuthoritative)).negated_unless(flag()?),
            "is_findable" => is_set(Field::Column(Column::IsUnfindable)).negated_unless(!flag()?),
            "is_public" => {
                compare(Field::Column(Column::VisibleFor), &Argument::Text("0".into()))?.negated_unless(flag()?)
            }
            "language" | "notlanguage" => languages(argument)?.negated_unless(key == "language"),
            "hasmedium" => Term::HasMedium.negated_unless(flag()?),
            "hasobject" | "hassubject" => edges(side, argument)?,
            "hasobject_below" => edges_below(argument)?,
            "hasanyobject" | "hasanysubject" => {
                Term::AnyOf(argument.items().iter().map(|item| edge(side, item)).collect::<Result<_, _>>()?)
            }
            "hasobjectpredicate" | "hassubjectpredicate" => Term::AnyOf(
                references()?
                    .into_iter()
                    .map(|predicate| Term::Edge { direction: side, other: None, predicate: Some(predicate) })
                    .collect(),
            ),
            "match_object_ids" => Term::SharesObjects(references()?),
            "match_objects" => {
                let predicates = argument
                    .get("predicate")
                    .map_or(&[][..], Argument::items)
                    .iter()
                    .map(Argument::reference)
                    .collect::<Result<_, _>>()?;
                Term::Resembles {
                    original: argument.get("value").unwrap_or(argument).reference()?,
                    predicates,
                    counts_categories: false,
                }
            }
            "text" | "q" => match argument.text()?.trim().strip_prefix("id:") {
                Some(list) => Term::AllOf(vec![Term::Id(list.split(',').map(Reference::parse).collect())]),
                None => Term::Text(TextQuery::parse(argument.text()?)?),
            },
            "filter" => filter(argument, true)?,
            "anyof" | "allof" | "noneof" => return self.group(key, argument),
            _ => match (dates(key, argument), key.split_once(['.', ':'])) {
                (Some(term), _) => term?,
                (_, Some((table, _))) if matches!(table.trim_end_matches(char::is_numeric), "pivot" | "prop") => {
                    compare(Field::parse(key)?, argument)?
                }
                (_, Some(("filter", name))) => compare(Field::parse_for_filter(name)?, argument)?,
                _ => Term::Unresolved { key: key.to_owned(), argument: argument.clone() },
            },
        }))
    }

    /// Reads a group of terms. An empty group asks nothing. In a list, an object with several terms is one member.
    fn group(&mut self, kind: &str, argument: &Argument) -> Result<Option<Term>, String> {
        let mut members = Vec::new();
        for item in argument.items() {
            let mut terms = Vec::new();
            for (key, value) in entries(item)?
                .into_iter()
                .filter(|(key, value)| !is_left_out(key, value) || !(is_known(key) || key == "q"))
            {
                // A term that asks nothing, such as `cat=*`, is true; an empty group is left out.
                let term =
                    self.term(&key, &value).map_err(|cause| format!("{}: {cause}", crate::text::shortened(&key)))?;
                terms.extend(term.or_else(|| (!key.ends_with("of")).then(|| Term::AllOf(Vec::new()))));
            }
            if terms.len() > 1 && matches!(argument, Argument::List(_)) {
                members.push(Term::AllOf(terms))
            } else {
                members.extend(terms)
            }
        }
        let group = match kind {
            "anyof" => Term::AnyOf,
            "allof" => Term::AllOf,
            _ => Term::NoneOf,
        };
        Ok((!members.is_empty()).then(|| group(members)))
    }

    /// Adds a term. A repeated list of ids or categories widens the earlier list.
    pub(super) fn merge(&mut self, term: Term) {
        for earlier in &mut self.terms {
            match (earlier, &term) {
                (Term::Id(all), Term::Id(more)) => return all.extend_from_slice(more),
                (Term::Category { any_of: all, is_exact }, Term::Category { any_of: more, is_exact: same })
                    if is_exact == same =>
                {
                    return all.extend_from_slice(more);
                }
                _ => {}
            }
        }
        self.terms.push(term);
    }
}

fn is_left_out(key: &str, argument: &Argument) -> bool {
    argument.is_blank() && key != "name" && !(names_resources(key) && argument.is_unknown())
}

fn sort_key(written: &str) -> Result<SortKey, String> {
    let written = written.trim();
    let by = match written.strip_prefix(['-', '+']).unwrap_or(written) {
        "random" => Order::Random,
        "seq" | "edge.seq" => Order::EdgePlace,
        "edge.created" => Order::EdgeCreated,
        field => Order::Field(Field::parse(field)?),
    };
    Ok(SortKey { by, is_descending: written.starts_with('-') })
}

fn is_set(field: Field) -> Term {
    Term::Compare(Comparison { field, operator: Operator::Equal, operands: vec![Operand::Written("true".into())] })
}

fn name(argument: &Argument) -> Result<Term, String> {
    let field = Field::Column(Column::Name);
    let written = if argument.is_blank() { "*".into() } else { argument.text()?.trim().to_lowercase() };
    Ok(match written.as_str() {
        "*" | "%" => Term::Missing(field).negated_unless(false),
        _ if written.len() > 200 => return Err("it is longer than any name".into()),
        _ => {
            let operator = if written.contains(['*', '%']) { Operator::Like } else { Operator::Equal };
            Term::Compare(Comparison { field, operator, operands: vec![Operand::Written(written)] })
        }
    })
}

fn languages(argument: &Argument) -> Result<Term, String> {
    if argument.items().len() > MAX_VALUES {
        return Err(format!("at most {MAX_VALUES} values can be listed"));
    }
    let code = |item: &Argument| match item.text()? {
        "z_language" => Ok(Operand::RequestLanguage),
        code => Language::parse(code).map(|language| Operand::Written(language.as_str().to_owned())),
    };
    let operands = argument.items().iter().map(code).collect::<Result<_, _>>()?;
    Ok(Term::Compare(Comparison { field: Field::Column(Column::Language), operator: Operator::Equal, operands }))
}

/// Reads a term about dates. Returns `None` for any other key.
fn dates(key: &str, argument: &Argument) -> Option<Result<Term, String>> {
    let (subject, suffix) = key.rsplit_once('_').filter(|_| is_known(key)).unwrap_or((key, ""));
    let start = Field::Column(Column::DateStart);
    let written = || argument.text().and_then(DateInput::parse);
    let bound = |field: &Field, operator, date, rounding| {
        Term::Compare(Comparison { field: field.clone(), operator, operands: vec![Operand::Date(date, rounding)] })
    };
    let period = |date: DateInput, from, until| match subject {
        "upcoming" => bound(&start, Operator::AtLeast, date, from),
        "finished" => bound(&Field::End, Operator::Less, date, from),
        "unfinished" => bound(&Field::End, Operator::AtLeast, date, from),
        _ => Term::AllOf(vec![
            bound(&start, Operator::AtMost, date, until),
            bound(&Field::End, Operator::AtLeast, date, from),
        ]),
    };
    let field = || Field::parse(if subject == "publication" { "publication_start" } else { subject });
    let flagged = |term: Term| argument.text().map(|flag| term.negated_unless(is_true(flag)));
    Some(match (subject, suffix) {
        ("upcoming" | "ongoing" | "finished" | "unfinished", "") => {
            flagged(period(DateInput::NOW, Rounding::None, Rounding::None))
        }
        ("upcoming" | "ongoing" | "finished" | "unfinished", "on") => {
            written().map(|date| period(date, Rounding::None, Rounding::None))
        }
        ("upcoming" | "ongoing" | "finished" | "unfinished", "date") => {
            written().map(|date| period(date, Rounding::StartOfDay, Rounding::EndOfDay))
        }
        ("unfinished_or", "nodate") => flagged(Term::AnyOf(vec![
            bound(&Field::End, Operator::AtLeast, DateInput::NOW, Rounding::StartOfDay),
            Term::Missing(start.clone()),
        ])),
        (_, "after") => written().and_then(|date| Ok(bound(&field()?, Operator::AtLeast, date, Rounding::None))),
        (_, "before") => written().and_then(|date| Ok(bound(&field()?, Operator::AtMost, date, Rounding::None))),
        (_, "year") => field().and_then(|field| compare(Field::Year(field.into()), argument)),
        (_, "month") => field().and_then(|field| compare(Field::Month(field.into()), argument)),
        _ => return None,
    })
}
