package rows

import (
	"bytes"

	"golang.org/x/text/transform"
)

// relaxer mends what often surrounds or creeps into JSON: comments and code fences, which
// it blanks, and the bare NaN and Infinity that Python writes, which it turns into null.
type relaxer struct {
	inString, escaped, inComment bool
}

var notFinite = [][]byte{[]byte("NaN"), []byte("Infinity"), []byte("-Infinity")}

func (r *relaxer) Reset() { *r = relaxer{} }

func (r *relaxer) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for ; read < len(src); read, written = read+1, written+1 {
		if written+len("null") > len(dst) {
			return written, read, transform.ErrShortDst
		}
		c := src[read]
		switch {
		case r.inString:
			r.inString, r.escaped = r.escaped || c != '"', !r.escaped && c == '\\'
		case r.inComment || c == '#' || c == '/' || c == '`':
			r.inComment, c = c != '\n' && c != '\r', ' '
		case c == '"':
			r.inString = true
		case c == 'N' || c == 'I' || c == '-':
			if !atEOF && len(src)-read < len("-Infinity") {
				return written, read, transform.ErrShortSrc
			}
			for _, word := range notFinite {
				if bytes.HasPrefix(src[read:], word) {
					written += copy(dst[written:], "nul")
					read, c = read+len(word)-1, 'l'
				}
			}
		}
		dst[written] = c
	}
	return written, read, nil
}
