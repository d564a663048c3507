import io
import itertools
import unicodedata
from dataclasses import replace

import pytest
from babel import Locale, localedata
from hypothesis import given, settings
from hypothesis import strategies as st
from pypdf import PdfReader

from billing_site.invoicing import layout, pdf, shaping
from billing_site.invoicing.typefaces import Typefaces, is_plain
from billing_site.invoicing.wording import Wording

NAMES = [
    ("CJK", "山田商事"),
    ("CJK", "𠮷田さくらカンパニー"),
    ("CJK", "北京华为贸易有限公司"),
    ("CJK", "臺灣積體電路"),
    ("CJK", "주식회사 한빛"),
    ("Arabic", "شركة النور"),
    ("Arabic", "مُحَمَّد للأعمال ١٢٣"),
    ("Arabic", "ٹیکنالوجی کے بڑے گھر"),
    ("Arabic", "شرکت نرم\u200cافزار پارس"),
    ("Arabic", "شركة النور (Al Noor) LLC, 2024"),
    ("Hebrew", "שָׁלוֹם בע״מ"),
    ("Thaana", "ދިވެހި ކުންފުނި"),
    ("Syriac", "ܫܠܡܐ"),
    ("NKo", "ߒߞߏ"),
    ("Adlam", "𞤀𞤣𞤤𞤢𞤥"),
    ("Thai", "บริษัท น้ำดื่ม จำกัด"),
    ("Lao", "ບໍລິສັດ ວຽງຈັນ"),
    ("Khmer", "ក្រុមហ៊ុន ភ្នំពេញ"),
    ("Myanmar", "မြန်မာ ကုမ္ပဏီ"),
    ("Sinhala", "ශ්\u200dරී ලංකා සමාගම"),
    ("Tibetan", "བཀྲ་ཤིས་བདེ་ལེགས"),
    ("Mongolian", "ᠮᠣᠩᠭᠣᠯ"),
    ("Ethiopic", "አዲስ አበባ ንግድ"),
    ("Georgian", "შპს თბილისი"),
    ("Armenian", "Արարատ ՍՊԸ"),
    ("OlChiki", "ᱥᱟᱱᱛᱟᱲᱤ"),
    ("MeeteiMayek", "ꯃꯤꯇꯩ ꯃꯌꯦꯛ"),
    ("Tifinagh", "ⵜⴰⵎⴰⵣⵉⵖⵜ"),
    ("Cherokee", "ᏣᎳᎩ"),
    ("CanadianAboriginal", "ᐃᓄᒃᑎᑐᑦ"),
    ("Yi", "ꆈꌠꉙ"),
    ("Javanese", "ꦲꦏ꧀ꦱꦫ"),
    ("Chakma", "𑄌𑄋𑄴𑄟𑄳𑄦"),
    ("Devanagari", "श्रीकृष्ण किराना।"),
    ("Bengali", "শ্রীকান্ত কোম্পানি।"),
    ("Gurmukhi", "ਗੁਰਪ੍ਰੀਤ"),
    ("Gujarati", "ક્ષિતિજ"),
    ("Oriya", "ଶ୍ରୀକାନ୍ତ"),
    ("Tamil", "கோகிலா"),
    ("Telugu", "శ్రీలక్ష్మి"),
    ("Kannada", "ಲಕ್ಷ್ಮೀ"),
    ("Malayalam", "കൃഷ്ണൻ"),
    ("NotoSans", "ООО Ромашка, Αθήνα, Nguyễn, Ọ̀ṣun"),
]
INVOICE = Wording(
    title="Invoice",
    copy="ORIGINAL FOR RECIPIENT",
    warning=None,
    seller=["Example Labs"],
    buyer=["Asha Rao"],
    facts=[("Number", "1")],
    description="Credits",
    sac=None,
    line_amount="₹499.00",
    sums=[],
    total="₹499.00",
    in_words="",
    notes=[],
    signature=["For the seller"],
)


def pages_of(**changes):
    return PdfReader(io.BytesIO(layout.draw(replace(INVOICE, **changes)))).pages


def text_on(pages):
    return " ".join(" ".join(page.extract_text() for page in pages).split())


def shaped(text):
    return shaping.shape(text, False, Typefaces())


def left_to_right(line):
    placed = sorted(zip(shaping.left_edges(line), line, strict=True), key=lambda pair: pair[0])
    return "".join(cluster.text for _, cluster in placed)


@pytest.mark.parametrize(("typeface", "name"), NAMES)
def test_a_name_is_drawn_in_its_script_and_extracted_as_typed(typeface, name):
    pages = pages_of(seller=[name, name], buyer=[name, name], description=name, signature=[name])
    fonts = [font.get_object() for font in pages[0]["/Resources"]["/Font"].values()]
    drawings = [font["/CharProcs"] for font in fonts if font["/BaseFont"].endswith(typeface)]
    assert text_on(pages).count(name) == 6
    assert any(each.get_object().get_data().endswith(b"f") for each in drawings[0].values())
    assert all(glyph for cluster in shaped(name) for glyph, _, _ in cluster.glyphs)


@pytest.mark.parametrize("name", ["山田商事", "شركة النور"])
def test_a_buyer_finds_their_name_on_the_pdf_and_the_page(site, name):
    buyer = site.buyer(name=name)
    buyer.buy()
    document = buyer.documents[0]["id"]
    assert name in text_on(PdfReader(io.BytesIO(buyer.request("GET", f"/invoices/{document}/pdf").data)).pages)
    assert f"<bdi>{name}</bdi>" in buyer.browser().get(f"/account/invoices/{document}").text


def test_arabic_letters_take_their_joined_forms():
    assert len({cluster.glyphs for cluster in shaped("ههه") + shaped("ه")}) == 4


@pytest.mark.parametrize(
    ("text", "drawn"),
    [
        ("אבג 12 דה", "הד 12 גבא"),
        ("For אבג דה, India", "For הד גבא, India"),
        # These brackets are drawn mirrored.
        ("אבג (Ab) Ltd", "Ltd )Ab( גבא"),
        ("אב levels: [Level(7", "levels: [Level(7 בא"),
    ],
)
def test_mixed_directions_are_ordered_as_a_browser_orders_them(text, drawn):
    assert left_to_right(shaped(text)) == drawn


def test_right_to_left_text_wraps_from_its_first_word():
    width = shaping.width_of(shaped("אבג דהו")) + 100
    assert list(map(left_to_right, shaping.break_lines(shaped("אבג דהו זחט"), width))) == ["והד גבא", "טחז"]


def test_japanese_wraps_without_spaces_and_keeps_its_punctuation():
    assert list(map(left_to_right, shaping.break_lines(shaped("東京都、港区"), 3000))) == ["東京", "都、港", "区"]


def test_han_characters_take_the_form_of_their_language():
    assert shaped("直销")[0].glyphs != shaped("直す")[0].glyphs


@pytest.mark.parametrize("character", ["\U00013000", "\ue123\u0007", "\U00031350", "\U0001e000"])
def test_a_character_that_no_font_has_is_printed_as_its_code_point(character):
    codes = "".join(f"[U+{ord(each):04X}]" for each in character)
    assert f"Asha{codes}" in text_on(pages_of(buyer=[f"Asha{character}"]))


def test_details_longer_than_a_page_run_on_to_the_next():
    han = "".join(map(chr, range(0x4E00, 0x4E00 + 600)))
    pages = pages_of(buyer=["\U00013000" * 200, "\U00013001" * 500, han])
    text = text_on(pages).replace(" ", "")
    assert len(pages) > 1
    assert (text.count("[U+13000]"), text.count("[")) == (200, 700)
    assert "".join(filter(han.__contains__, text)) == han


@settings(deadline=None, max_examples=60)
@given(st.text(st.characters(codec="utf-8") | st.sampled_from("".join(name for _, name in NAMES) + "\u202e\u2067")))
def test_no_letter_of_any_text_is_lost(text):
    found = text_on(pages_of(buyer=[text])).replace(" ", "")
    for character in itertools.filterfalse(str.isspace, text):
        assert (
            character in found or f"U+{ord(character):04X}" in found or unicodedata.category(character) in ("Cf", "Mn")
        )


def test_a_child_process_draws_the_same_pdf_from_any_folder(tmp_path, monkeypatch):
    (tmp_path / "bidi.py").write_text("raise SystemExit(1)")
    monkeypatch.chdir(tmp_path)
    wording = replace(INVOICE, buyer=["山田商事", "شركة النور"])
    assert pdf.render_pdf(wording) == layout.draw(wording)


def test_a_child_process_that_fails_gives_its_cause():
    with pytest.raises(RuntimeError, match=r"status 1\. IndexError"):
        pdf.render_pdf(replace(INVOICE, buyer=["山田商事"], facts=[]))


def test_every_language_that_has_a_locale_can_be_written_in_its_usual_script():
    locales = [Locale.parse(code) for code in localedata.locale_identifiers() if "_" not in code]
    written = "".join("".join([each.get_display_name() or "", *each.territories.values()]) for each in locales)
    typefaces = Typefaces()
    assert [character for character in set(written) if not typefaces.choose(character)] == []


def test_the_plain_fonts_have_every_plain_character():
    plain = "".join(each for each in map(chr, range(0x2100)) if is_plain(each) and not each.isspace())
    assert text_on(pages_of(buyer=[plain, plain])).replace(" ", "").count(plain) == 2
