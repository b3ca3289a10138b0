//! The `media` model, and a resource's computed properties that come from files.

use annal_domain::installed::DEPICTION;
use annal_domain::{Id, Medium, Resource, Value};
use annal_media::is_private_tag;

use super::{Datum, Found, ModelError, Models};

impl Models<'_> {
    pub(super) fn media<'p>(&self, path: &'p [&'p str]) -> Found<'p> {
        let [key, rest @ ..] = path else { return Err(ModelError::UnknownPath) };
        Ok((self.value(self.required(key)?, "medium"), rest))
    }

    /// `None` if the key is none of these.
    pub(super) fn media_value(&self, resource: &Resource, key: &str) -> Option<Datum> {
        let view = self.view;
        let own = resource.medium.as_deref();
        let depicted = |class| view.class_url(view.depiction(resource)?.1, class);
        let record = |owner: Id, medium: &Medium| {
            Datum::of_medium(
                owner,
                medium,
                self.facts().resource(owner).is_some_and(|owner| view.access().may_edit(owner)),
            )
        };
        let absolute = |path: Option<String>| path.map(|path| format!("{}{path}", view.site.base_url));
        Some(match key {
            "medium" => own.map(|medium| record(resource.id, medium)).into(),
            "depiction" => view.depiction(resource).map(|(owner, medium)| record(owner, medium)).into(),
            "medium_url" => own.map(Medium::url).into(),
            "image_url" => depicted("image").into(),
            "image_url_abs" | "depiction_url" => absolute(depicted("image")).into(),
            "thumbnail_url" => depicted("thumbnail").into(),
            "thumbnail_url_abs" => absolute(depicted("thumbnail")).into(),
            "preview_url" => absolute(own.and_then(|medium| view.class_url(medium, "image"))).into(),
            _ => return None,
        })
    }

    /// The file name of a picture of any resource in the category.
    pub(super) fn random_picture(&self, category: Id) -> Datum {
        let facts = self.facts();
        let candidates = &*facts.members_within(category) & (facts.subjects_using(DEPICTION) | facts.with_medium());
        // A pivot must come out the same in a replay.
        let choices = if self.view.lens.is_some() { 1 } else { candidates.len().max(1) };
        let start = candidates.select(rand::random_range(0..choices) as u32).unwrap_or(0);
        let pictures = candidates
            .range(start..)
            .chain(candidates.range(..start))
            .filter_map(|id| self.view.depiction(self.view.access().visible(id)?));
        pictures
            .map(|(_, medium)| medium)
            .find(|medium| medium.mime.starts_with("image/"))
            .map(|medium| medium.filename.as_str())
            .into()
    }
}

impl Datum {
    /// Only one who `may_edit` it gets the tags that tell a place or a camera.
    pub(crate) fn of_medium(owner: Id, medium: &Medium, may_edit: bool) -> Self {
        let picture = medium.picture.as_ref();
        let tags =
            picture.iter().flat_map(|picture| &picture.exif).filter(|(name, _)| may_edit || !is_private_tag(name));
        let tags: Vec<_> = tags.cloned().collect();
        let exif = (!tags.is_empty()).then(|| Self::of_property("exif", Value::Map(tags)));
        Self::map([
            ("id", owner.into()),
            ("created", Self::Date(medium.created)),
            ("filename", medium.filename.as_str().into()),
            ("rootname", medium.rootname().into()),
            ("original_filename", medium.original_filename.as_str().into()),
            ("mime", medium.mime.as_str().into()),
            ("size", Self::Int(medium.size as i64)),
            ("digest", hex::encode(medium.digest).into()),
            ("width", picture.map(|picture| picture.width).into()),
            ("height", picture.map(|picture| picture.height).into()),
            ("orientation", picture.map(|picture| u32::from(picture.orientation)).into()),
            ("frame_count", picture.map(|picture| picture.frame_count).into()),
            ("exif", exif.into()),
            // Stills are made from the file itself, and history keeps that.
            ("preview_filename", Self::Null),
            ("preview_width", Self::Null),
            ("preview_height", Self::Null),
            ("is_deletable_file", false.into()),
            ("is_deletable_preview", false.into()),
        ])
    }
}
