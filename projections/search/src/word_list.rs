//! The words of an index, kept so that those near a mistyped one are quick to find.

/// Holds only words without digits, since no correction may lead to a number or an identifier.
#[derive(Default)]
pub struct WordList {
    /// The words are in order of their number of letters, and then of the alphabet.
    words: Vec<Box<str>>,
    /// Each word has its number of letters, and a bit for each letter that is in it.
    shapes: Vec<(u8, u32)>,
}

impl WordList {
    pub(crate) fn new(mut words: Vec<Box<str>>) -> Self {
        words.sort_unstable();
        words.dedup();
        words.sort_by_cached_key(|word| word.chars().count());
        Self { shapes: words.iter().map(|word| shape(word)).collect(), words }
    }

    pub(crate) fn takes(term: &str) -> bool {
        term.starts_with(char::is_alphabetic) && !term.contains(char::is_numeric)
    }

    pub(crate) fn len(&self) -> usize {
        self.words.len()
    }

    pub(crate) fn contains(&self, word: &str) -> bool {
        let (length, _) = shape(word);
        self.words[self.with_lengths(length, length)].binary_search_by(|other| (**other).cmp(word)).is_ok()
    }

    /// Yields the words that are just so many slips from `typed`. A slip is a letter that is added, dropped or changed,
    /// or two that are swapped.
    pub(crate) fn near<'a>(&'a self, typed: &str, slips: u8) -> impl Iterator<Item = &'a str> {
        let (length, letters) = shape(typed);
        let range = self.with_lengths(length.saturating_sub(slips), length.saturating_add(slips));
        // A slip adds at most one letter to the set, and takes at most one away.
        let has_few = move |bits: u32| (0..slips).fold(bits, |left, _| left & left.wrapping_sub(1)) == 0;
        let may_be_near = move |other: u32| has_few(other & !letters) && has_few(letters & !other);
        let alike =
            self.shapes[range.clone()].iter().zip(&self.words[range]).filter(move |((_, it), _)| may_be_near(*it));
        alike.map(|(_, word)| &**word).filter(move |word| strsim::osa_distance(typed, word) == usize::from(slips))
    }

    fn with_lengths(&self, shortest: u8, longest: u8) -> std::ops::Range<usize> {
        self.shapes.partition_point(|(length, _)| *length < shortest)
            ..self.shapes.partition_point(|(length, _)| *length <= longest)
    }
}

fn shape(word: &str) -> (u8, u32) {
    word.chars().fold((0, 0), |(length, letters), c| (length.saturating_add(1), letters | 1 << (u32::from(c) % 32)))
}
