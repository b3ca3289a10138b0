//! Sends plain text by SMTP.

use std::net::IpAddr;
use std::time::Duration;

use lettre::message::Mailbox;
use lettre::message::header::ContentType;
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use url::Url;

const TIME_LIMIT: Duration = Duration::from_secs(20);

#[derive(Debug, thiserror::Error)]
pub enum MailError {
    /// The URL is left out, since it may have a password.
    #[error("mail.url: expected smtp://HOST or smtps://HOST, with USER:PASSWORD@ and :PORT if need be")]
    NotAUrl,
    #[error("mail.from: expected an address, as in `Museum <post@example.org>`")]
    NotASender,
    #[error("the mail could not be written: {0}")]
    Unwritable(String),
    #[error("the mail server did not take the mail: {0}")]
    Refused(#[from] lettre::transport::smtp::Error),
    #[error("the mail server did not answer in time")]
    TimedOut,
}

#[derive(Clone)]
pub struct Mailer {
    url: Url,
    from: Mailbox,
}

impl Mailer {
    /// The mail has links that sign people in. So `smtp://` insists on STARTTLS, unless the server is on this machine
    /// or the URL ends in `?tls=none`.
    pub fn new(url: &str, from: &str) -> Result<Self, MailError> {
        let parsed = Url::parse(url.trim()).ok().filter(|url| matches!(url.scheme(), "smtp" | "smtps"));
        let mut url = parsed.filter(Url::has_host).ok_or(MailError::NotAUrl)?;
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
        let is_local = host == "localhost" || host.parse().is_ok_and(|address: IpAddr| address.is_loopback());
        match url.query() {
            Some("tls=none") => url.set_query(None),
            None if url.scheme() == "smtp" && !is_local => url.set_query(Some("tls=required")),
            None | Some("tls=required") => {}
            Some(_) => return Err(MailError::NotAUrl),
        }
        Ok(Self { url, from: from.parse().map_err(|_| MailError::NotASender)? })
    }

    pub async fn send(&self, to: &str, subject: &str, text: String) -> Result<(), MailError> {
        let unwritable = |cause: &dyn std::fmt::Display| MailError::Unwritable(cause.to_string());
        let to = Mailbox::new(None, to.parse().map_err(|cause| unwritable(&cause))?);
        let id = format!("<{:032x}@{}>", rand::random::<u128>(), self.from.email.domain());
        let head = Message::builder().from(self.from.clone()).to(to).subject(subject).message_id(Some(id));
        let message = head.header(ContentType::TEXT_PLAIN).body(text).map_err(|cause| unwritable(&cause))?;
        let transport = AsyncSmtpTransport::<Tokio1Executor>::from_url(self.url.as_str())?.build::<Tokio1Executor>();
        tokio::time::timeout(TIME_LIMIT, transport.send(message)).await.map_err(|_| MailError::TimedOut)??;
        Ok(())
    }
}
