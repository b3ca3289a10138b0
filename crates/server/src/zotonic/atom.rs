//! `/feed/search`: a search as an Atom feed.

use annal_domain::Id;
use annal_domain::query::Query;
use annal_domain::text::escaped;
use annal_engine::SearchResult;
use annal_site::{Models, plain};
use axum::http::{HeaderValue, StatusCode, header};

use crate::http::{Answer, Call, empty};

pub(super) async fn feed(mut call: Call) -> Answer {
    let site = call.engine.site().clone();
    let heading = call.take("feed_title").unwrap_or_else(|| "Latest updates".into());
    if let Some(language) = call.take("z_language") {
        call.take_common("lang", &language)?;
    }
    let query = Query::from_pairs(call.pairs().chain([("sort", "-modified")]))?;
    let searched = query.texts().first().map(|text| format!(" - \"{}\"", text.typed)).unwrap_or_default();
    let title = format!("{} - {heading}{searched}", site.title);
    let language = call.locale.language.clone();
    let url = format!("{}{}", site.base_url, call.parts.uri.path_and_query().map_or("", |target| target.as_str()));
    let finish = move |found: SearchResult| {
        let feed = Feed { models: Models::new(&found.view, &language), reader: (&language, &site) };
        let updated =
            found.ids().map(|id| feed.text(id, &["modified"])).max().unwrap_or_else(|| "1970-01-01T00:00:00Z".into());
        let [title, url, base, author] = [&title, &url, &site.base_url, &site.title].map(|text| xml(text));
        let paid = |entry: String| found.view.budget().add_to_answer(entry.len()).map(|()| entry);
        let entries: String = found.ids().map(|id| feed.entry(id)).map(paid).collect::<Result<_, _>>()?;
        let document = format!(
            "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<feed xmlns=\"http://www.w3.org/2005/Atom\" xml:base=\"{base}/\">\n\
             <id>{url}</id><title>{title}</title><updated>{updated}</updated>\n\
             <link rel=\"self\" href=\"{url}\"/><author><name>{author}</name></author>\n{entries}</feed>\n"
        );
        Ok((document, found.view.position()))
    };
    let caching = if call.caller.user.is_none() { "public, max-age=3600" } else { "private, max-age=3600" };
    let (document, position) = call.find(query, finish).await?;
    let mut response = empty(StatusCode::OK, position);
    *response.body_mut() = document.into();
    let headers = [
        (header::CONTENT_TYPE, "application/atom+xml; charset=utf-8"),
        (header::CACHE_CONTROL, caching),
        (header::VARY, "Authorization, Cookie"),
    ];
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    Ok(response)
}

struct Feed<'a> {
    models: Models<'a>,
    reader: (&'a annal_domain::Language, &'a annal_domain::Site),
}

impl Feed<'_> {
    /// Returns a property as text that is escaped for XML. A missing property gives an empty string.
    fn text(&self, id: Id, path: &[&str]) -> String {
        xml(plain(&self.models.look_up(id.into(), path), Some(self.reader)).as_str().unwrap_or_default())
    }

    fn enclosure(&self, id: Id) -> Option<String> {
        let medium = plain(&self.models.look_up(id.into(), &["medium"]), None);
        let base = xml(&self.reader.1.base_url);
        let mime = xml(medium["mime"].as_str()?);
        let url = self.text(id, &["medium_url"]);
        Some(format!("<link rel=\"enclosure\" type=\"{mime}\" length=\"{}\" href=\"{base}{url}\"/>", medium["size"]))
    }

    fn entry(&self, id: Id) -> String {
        let element = |open: &str, text: &str| {
            if text.is_empty() {
                String::new()
            } else {
                format!("<{open}>{text}</{}>", open.split(' ').next().unwrap_or(open))
            }
        };
        let [uri, title, updated, published, page, summary, body] =
            ["uri", "title", "modified", "publication_start", "page_url_abs", "summary", "body"]
                .map(|key| self.text(id, &[key]));
        let author = [&["o", "author"][..], &["creator_id"]].into_iter().find_map(|person| {
            let [name, uri] = ["title", "uri"].map(|key| self.text(id, &[person, &[key]].concat()));
            (!name.is_empty()).then(|| format!("<author><name>{name}</name><uri>{uri}</uri></author>"))
        });
        let depictions = plain(&self.models.look_up(id.into(), &["media"]), None);
        let owners = depictions
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(|id| Id::try_from(id.as_i64()?).ok())
            .filter(|other| *other != id);
        let enclosures: String = std::iter::once(id).chain(owners).filter_map(|owner| self.enclosure(owner)).collect();
        let content = if body.is_empty() {
            element("content type=\"text\"", &summary)
        } else {
            element("content type=\"html\"", &body)
        };
        format!(
            "<entry><id>{uri}</id><title>{title}</title><updated>{updated}</updated>{}{}\
             <link rel=\"alternate\" type=\"text/html\" href=\"{page}\"/>{enclosures}<category term=\"{}\"/>{}{content}</entry>\n",
            element("published", &published),
            author.unwrap_or_default(),
            self.text(id, &["category", "name"]),
            element("summary", &summary),
        )
    }
}

/// Escapes text, and drops the control characters that XML cannot hold at all.
fn xml(text: &str) -> String {
    escaped(&text.replace(
        |c| matches!(c, '\0'..='\u{8}' | '\u{b}' | '\u{c}' | '\u{e}'..='\u{1f}' | '\u{fffe}' | '\u{ffff}'),
        "",
    ))
}
