//! The hosts that a URL names, and how to sign in at each.

use std::path::Path;
use std::time::Duration;

use tokio_postgres::Config;
use tokio_postgres::config::{ChannelBinding, SslNegotiation};

use super::parameters::{Parameters, bad_url};
use super::password_file;
use crate::error::LogError;

const DEFAULT_PORT: &str = "5432";
/// libpq's default folder for sockets is chosen when it is built. It is the first of these on Debian and Red Hat.
const SOCKET_FOLDERS: [&str; 2] = ["/var/run/postgresql", "/tmp"];

pub(super) struct Host {
    /// Errors name the host by this.
    pub name: String,
    pub is_socket: bool,
    pub config: Config,
}

impl Host {
    /// Returns at least one host, in the order of the URL.
    pub fn take_all_from(parameters: &mut Parameters) -> Result<Vec<Self>, LogError> {
        let shared = shared_config(parameters)?;
        let [names, addresses, ports] = ["host", "hostaddr", "port"].map(|key| parameters.take_list(key));
        let password_file = parameters.take("passfile");
        let count = names.len().max(addresses.len()).max(1);
        if ![0, 1, count].contains(&ports.len())
            || [&names, &addresses].iter().any(|list| ![0, count].contains(&list.len()))
        {
            return Err(bad_url("host, hostaddr and port list different numbers of hosts"));
        }
        let host = |at: usize| {
            let address = item(&addresses, at);
            let socket_folder = SOCKET_FOLDERS[usize::from(!Path::new(SOCKET_FOLDERS[0]).exists())];
            let name = item(&names, at).or(address).unwrap_or(socket_folder);
            let port = item(&ports, if ports.len() == 1 { 0 } else { at }).unwrap_or(DEFAULT_PORT);
            let mut config = shared.clone();
            config.host(name).port(port.parse().map_err(|_| bad_url("a port is no number up to 65535"))?);
            if let Some(address) = address {
                config.hostaddr(address.parse().map_err(|_| bad_url("hostaddr is no IP address"))?);
            }
            let user = shared.get_user().unwrap_or_default();
            let listed_name = if name == socket_folder { "localhost" } else { name };
            let login = [listed_name, port, shared.get_dbname().unwrap_or(user), user];
            if shared.get_password().is_none()
                && let Some(password) = password_file::look_up(password_file.as_deref(), login)?
            {
                config.password(password);
            }
            Ok(Self { name: format!("{name}:{port}"), is_socket: address.is_none() && name.starts_with('/'), config })
        };
        (0..count).map(host).collect()
    }
}

fn item(list: &[String], at: usize) -> Option<&str> {
    list.get(at).map(String::as_str).filter(|item| !item.is_empty())
}

fn shared_config(parameters: &mut Parameters) -> Result<Config, LogError> {
    let mut config = Config::new();
    let user = parameters.take("user").or_else(|| whoami::username().ok());
    config.user(user.ok_or_else(|| bad_url("it names no user"))?);
    let fallback_name = parameters.take("fallback_application_name");
    config.application_name(parameters.take("application_name").or(fallback_name).unwrap_or("annal".into()));
    parameters.take("password").map(|password| config.password(password));
    parameters.take("dbname").map(|name| config.dbname(name));
    parameters.take("options").map(|options| config.options(options));

    config.channel_binding(match parameters.take_one_of("channel_binding", &["disable", "prefer", "require"])? {
        Some("disable") => ChannelBinding::Disable,
        Some("require") => ChannelBinding::Require,
        _ => ChannelBinding::Prefer,
    });
    if parameters.take_one_of("sslnegotiation", &["postgres", "direct"])? == Some("direct") {
        config.ssl_negotiation(SslNegotiation::Direct);
    }

    let seconds = |count: u32| Duration::from_secs(count.into());
    config.keepalives(parameters.take_number("keepalives")? != Some(0));
    let mut take_positive = |key| parameters.take_number(key).map(|number| number.filter(|number| *number > 0));
    take_positive("keepalives_idle")?.map(|count| config.keepalives_idle(seconds(count)));
    take_positive("keepalives_interval")?.map(|count| config.keepalives_interval(seconds(count)));
    take_positive("keepalives_count")?.map(|count| config.keepalives_retries(count));
    take_positive("tcp_user_timeout")?.map(|count| config.tcp_user_timeout(Duration::from_millis(count.into())));
    take_positive("connect_timeout")?.map(|count| config.connect_timeout(seconds(count)));

    // These values ask for what Annal does anyway.
    parameters.take_one_of("client_encoding", &["UTF8", "utf8", "auto"])?;
    parameters.take_one_of("gssencmode", &["disable", "prefer"])?;
    parameters.take_one_of("load_balance_hosts", &["disable"])?;
    parameters.take_one_of("sslcompression", &["0"])?;
    parameters.take_one_of("sslsni", &["1"])?;
    Ok(config)
}
