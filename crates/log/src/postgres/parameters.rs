//! The parameters of a connection, from the URL and the `PG*` variables, as libpq reads them.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;

use crate::error::LogError;

/// These variables give a parameter its default. Those that Annal cannot honour are listed too, so that they are refused.
const VARIABLES: [(&str, &str); 28] = [
    ("PGAPPNAME", "application_name"),
    ("PGCHANNELBINDING", "channel_binding"),
    ("PGCONNECT_TIMEOUT", "connect_timeout"),
    ("PGDATABASE", "dbname"),
    ("PGGSSENCMODE", "gssencmode"),
    ("PGHOST", "host"),
    ("PGHOSTADDR", "hostaddr"),
    ("PGLOADBALANCEHOSTS", "load_balance_hosts"),
    ("PGOPTIONS", "options"),
    ("PGPASSFILE", "passfile"),
    ("PGPASSWORD", "password"),
    ("PGPORT", "port"),
    ("PGREQUIREAUTH", "require_auth"),
    ("PGREQUIREPEER", "requirepeer"),
    ("PGREQUIRESSL", "requiressl"),
    ("PGSERVICE", "service"),
    ("PGSSLCERT", "sslcert"),
    ("PGSSLCERTMODE", "sslcertmode"),
    ("PGSSLCRL", "sslcrl"),
    ("PGSSLCRLDIR", "sslcrldir"),
    ("PGSSLKEY", "sslkey"),
    ("PGSSLMAXPROTOCOLVERSION", "ssl_max_protocol_version"),
    ("PGSSLMINPROTOCOLVERSION", "ssl_min_protocol_version"),
    ("PGSSLMODE", "sslmode"),
    ("PGSSLNEGOTIATION", "sslnegotiation"),
    ("PGSSLROOTCERT", "sslrootcert"),
    ("PGTARGETSESSIONATTRS", "target_session_attrs"),
    ("PGUSER", "user"),
];

/// An empty value of these is a mistake. Taking it for the default would quietly weaken the connection.
const NEVER_EMPTY: [&str; 4] = ["channel_binding", "gssencmode", "sslmode", "target_session_attrs"];

/// Each part of the code takes the parameters that it honours. One that is left over is refused.
pub(super) struct Parameters(BTreeMap<String, String>);

impl Parameters {
    /// Reads `postgres://USER:PASSWORD@HOST:PORT,HOST:PORT/DATABASE?KEY=VALUE`. A URL parser would refuse the commas.
    pub fn read(url: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self, LogError> {
        let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
        // A password may hold a `?`.
        let login_end = rest.find(['@', '/']).filter(|at| rest[*at..].starts_with('@')).unwrap_or(0);
        let query_start = rest[login_end..].find('?').map(|at| login_end + at);
        let (rest, query) = query_start.map_or((rest, ""), |at| (&rest[..at], &rest[at + 1..]));
        let (authority, database) = rest.split_once('/').unwrap_or((rest, ""));
        let (login, addresses) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let (hosts, ports): (Vec<&str>, Vec<&str>) = addresses.split(',').map(host_and_port).unzip();
        let [hosts, ports] = [hosts, ports].map(|list| list.join(","));

        let mut written =
            vec![("user", user), ("password", password), ("dbname", database), ("host", &hosts), ("port", &ports)];
        written.retain(|(_, value)| !value.is_empty());
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            written.push(pair.split_once('=').ok_or_else(|| bad_url("a parameter has no `=`"))?);
        }

        let defaults = VARIABLES.iter().filter_map(|(name, key)| Some((key.to_string(), variable(name)?)));
        let mut all: BTreeMap<String, String> = defaults.collect();
        for (key, value) in written {
            let value = percent_decode_str(value).decode_utf8().map_err(|_| bad_url(format!("{key} is not UTF-8")))?;
            all.insert(key.to_owned(), value.into_owned());
        }
        all.retain(|key, value| !value.is_empty() || NEVER_EMPTY.contains(&key.as_str()));
        Ok(Self(all))
    }

    pub fn take(&mut self, key: &str) -> Option<String> {
        self.0.remove(key)
    }

    /// Takes a parameter that must be one of `allowed`.
    pub fn take_one_of(&mut self, key: &str, allowed: &[&'static str]) -> Result<Option<&'static str>, LogError> {
        let known = |value: String| {
            let unknown = || bad_url(format!("{} is `{value}`; Annal takes {}", described(key), allowed.join(", ")));
            allowed.iter().copied().find(|other| *other == value).ok_or_else(unknown)
        };
        self.take(key).map(known).transpose()
    }

    pub fn take_number(&mut self, key: &str) -> Result<Option<u32>, LogError> {
        let number =
            |value: String| value.trim().parse().map_err(|_| bad_url(format!("{} is no number", described(key))));
        self.take(key).map(number).transpose()
    }

    pub fn take_list(&mut self, key: &str) -> Vec<String> {
        self.take(key).iter().flat_map(|list| list.split(',')).map(str::to_owned).collect()
    }

    pub fn finish(self) -> Result<(), LogError> {
        match self.0.keys().next() {
            Some(key) => Err(bad_url(format!("Annal does not support the parameter {}", described(key)))),
            None => Ok(()),
        }
    }
}

pub(super) fn bad_url(cause: impl Into<String>) -> LogError {
    LogError::BadUrl(cause.into())
}

fn host_and_port(address: &str) -> (&str, &str) {
    match address.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((host, rest)) => (host, rest.trim_start_matches(':')),
        None => address.split_once(':').unwrap_or((address, "")),
    }
}

/// Names a parameter with its variable, since either may have set it.
fn described(key: &str) -> String {
    let variable = VARIABLES.iter().find(|(_, other)| *other == key);
    variable.map_or_else(|| key.to_owned(), |(name, _)| format!("{key} (or {name})"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_url_overrules_the_variables() {
        let variable = |name: &str| matches!(name, "PGUSER" | "PGSSLMODE").then(|| "requier".to_owned());
        let url = "postgres://ada:p%40s?s@one:5433,[::1],%2Frun/site?options=-c%20a%3Db+c";
        let mut parameters = Parameters::read(url, variable).unwrap();
        assert_eq!(
            ["user", "password", "host", "port", "dbname", "options"].map(|key| parameters.take(key).unwrap()),
            ["ada", "p@s?s", "one,::1,/run", "5433,,", "site", "-c a=b+c"]
        );
        let misspelt = parameters.take_one_of("sslmode", &["require"]).unwrap_err().to_string();
        assert!(misspelt.ends_with("sslmode (or PGSSLMODE) is `requier`; Annal takes require"), "{misspelt}");
    }
}
