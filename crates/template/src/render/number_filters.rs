//! The filters that round and spell numbers.

use crate::value::Value;

pub(super) fn padded(number: i64, width: Option<i64>) -> String {
    let width = width.unwrap_or(0).clamp(0, 1000) as usize;
    Some(format!("{number:0width$}"))
        .filter(|text| width == 0 || text.len() == width)
        .unwrap_or_else(|| "*".repeat(width))
}

pub(super) fn file_size(bytes: i64) -> String {
    let (unit, name) = match bytes {
        ..2048 => return format!("{bytes} bytes"),
        2048..0x10_0000 => (1 << 10, "KB"),
        0x10_0000..0x4000_0000 => (1 << 20, "MB"),
        _ => (1 << 30, "GB"),
    };
    format!("{} {name}", format!("{:.1}", bytes as f64 / f64::from(unit)).trim_end_matches(".0"))
}

pub(super) fn round_significant(value: &Value, digits: i64) -> Option<Value> {
    let number = value.float()?;
    let shift =
        (number.abs().max(f64::MIN_POSITIVE).log10().floor() as i32 + 1).saturating_sub(digits.clamp(1, 17) as i32);
    let unit = 10_f64.powi(shift.abs().min(300));
    let rounded =
        Value::Float(if shift >= 0 { (number / unit).round() * unit } else { (number * unit).round() / unit });
    if matches!(value, Value::Int(_)) { rounded.integer().map(Value::Int) } else { Some(rounded) }
}

pub(super) fn duration(seconds: i64) -> String {
    let sign = if seconds < 0 { "-" } else { "" };
    let total = seconds.unsigned_abs();
    match (total / 3600, total / 60 % 60, total % 60) {
        (0, 0, seconds) => format!("{sign}{seconds}s"),
        (0, minutes, 0) => format!("{sign}{minutes}m"),
        (0, minutes, seconds) => format!("{sign}{minutes}m{seconds}s"),
        (hours, 0, 0) => format!("{sign}{hours}h"),
        (hours, minutes, 0) => format!("{sign}{hours}h{minutes}m"),
        (hours, minutes, seconds) => format!("{sign}{hours}h{minutes}m{seconds}s"),
    }
}
