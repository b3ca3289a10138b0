//! Converts cells and their types to SQL.

use annal_domain::query::Type;

use crate::cell::Cell;

pub(crate) fn sql_type(value_type: Type) -> &'static str {
    match value_type {
        Type::Bool | Type::Int | Type::Id => "INTEGER",
        Type::Float => "REAL",
        Type::Date | Type::Text => "TEXT",
    }
}

pub(crate) fn bind(row: &mut annal_store::Row, cell: Option<Cell>) {
    match cell {
        None => row.push_bind(None::<i64>),
        Some(Cell::Bool(flag)) => row.push_bind(flag),
        Some(Cell::Int(number)) => row.push_bind(number),
        Some(Cell::Float(number)) => row.push_bind(number),
        // Dates are cut to whole seconds, so that the text sorts as the time does.
        Some(Cell::Date(date)) => row.push_bind(date.whole_seconds().to_string()),
        Some(Cell::Text(text)) => row.push_bind(text.into_owned()),
    };
}
