package decode

import (
	"bufio"
	"bytes"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"

	"github.com/headroomdb/headroom/series/internal/refusal"
)

// Text is content decoded to UTF-8, without a byte-order mark.
type Text struct {
	*bufio.Reader
	fallback fallback
}

// Guessed reports whether any bytes so far were taken for Windows-1252.
func (t *Text) Guessed() bool { return t.fallback.used }

// Windows names for the code pages that the WHATWG index knows by other names.
var codePages = map[string]string{"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5", "cp874": "windows-874"}

// Lookup returns the named encoding, or nil for no name.
func Lookup(name string) (encoding.Encoding, error) {
	if name == "" {
		return nil, nil
	}
	if known, ok := codePages[strings.ToLower(name)]; ok {
		name = known
	}
	found, err := htmlindex.Get(name)
	if err != nil {
		return nil, refusal.Because("the encoding %s is unknown", refusal.Quote(name)).Fix("set {encoding} to a name such as windows-1251, gbk or shift_jis")
	}
	return found, nil
}

// NewText decodes content. What the content marks wins over declared, which may be nil.
func NewText(content *bufio.Reader, declared encoding.Encoding) (*Text, error) {
	head, err := Head(content)
	if err != nil {
		return nil, err
	}
	text := &Text{}
	var decoder transform.Transformer = &text.fallback
	switch marked := markedEncoding(head); {
	case marked != nil:
		decoder = marked.NewDecoder()
	case bytes.HasPrefix(head, []byte("\ufeff")):
		_, _ = content.Discard(len("\ufeff")) // Head has buffered these bytes.
	case isBinary(head):
		return nil, refusal.Because("the input is not text, gzip or an xlsx workbook").Fix("decompress it, or save it as CSV")
	case declared != nil:
		decoder = declared.NewDecoder()
	}
	text.Reader = bufio.NewReaderSize(transform.NewReader(content, decoder), bufferBytes)
	return text, nil
}

// markedEncoding recognises UTF-32 by its mark, and UTF-16 by its mark or by the zero bytes of its digits.
func markedEncoding(head []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	mostly := func(side int) bool { return zeros[side] > len(head)/4 && zeros[1-side] < len(head)/16 }
	switch {
	case bytes.HasPrefix(head, []byte{0xff, 0xfe, 0, 0}), bytes.HasPrefix(head, []byte{0, 0, 0xfe, 0xff}):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case bytes.HasPrefix(head, []byte{0xff, 0xfe}), mostly(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case bytes.HasPrefix(head, []byte{0xfe, 0xff}), mostly(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// isBinary counts control bytes that text has no use for. NUL pads fixed-width text, so
// it counts only when there is little else.
func isBinary(head []byte) bool {
	controls := 0
	for _, b := range head {
		if b > 0 && b < '\t' || b > '\r' && b < 0x1a {
			controls++
		}
	}
	return controls > len(head)/50 || bytes.Count(head, []byte{0}) > len(head)/2
}

// fallback passes UTF-8 through and takes every other byte for Windows-1252. Digits and
// separators are the same in all code pages, so a wrong guess can only misspell a name.
type fallback struct {
	transform.NopResetter
	used bool
}

func (f *fallback) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	if len(src) <= len(dst) && utf8.Valid(src) {
		return copy(dst, src), len(src), nil
	}
	for read < len(src) {
		if !atEOF && !utf8.FullRune(src[read:]) {
			return written, read, transform.ErrShortSrc
		}
		r, size := utf8.DecodeRune(src[read:])
		if r == utf8.RuneError && size == 1 {
			f.used = true
			if r = charmap.Windows1252.DecodeByte(src[read]); r == utf8.RuneError {
				r = rune(src[read]) // Unassigned bytes stay distinct, and so do the names that hold them.
			}
		}
		if written+utf8.RuneLen(r) > len(dst) {
			return written, read, transform.ErrShortDst
		}
		written += utf8.EncodeRune(dst[written:], r)
		read += size
	}
	return written, read, nil
}
