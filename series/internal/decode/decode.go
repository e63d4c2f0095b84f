// Package decode turns the bytes of a file into UTF-8 text: it undoes gzip and character
// encodings, and bounds the size. It imports only refusal.
package decode

import (
	"bufio"
	"bytes"
	"compress/flate"
	"compress/gzip"
	"errors"
	"io"
	"io/fs"

	"github.com/headroomdb/headroom/series/internal/refusal"
)

const (
	// maxBytes bounds the input, before and after decompression.
	maxBytes = 2 << 30
	// Real exports shrink 5 to 30 times. Once freeBytes have come out, a ratio past
	// maxRatio is refused without waiting for maxBytes.
	maxRatio  = 250
	freeBytes = 16 << 20

	bufferBytes = 64 << 10
)

// Unpack returns the content of r, decompressed if it is gzip.
func Unpack(r io.Reader) (*bufio.Reader, error) {
	if file, ok := r.(interface{ Stat() (fs.FileInfo, error) }); ok {
		if info, err := file.Stat(); err == nil && info.Size() > maxBytes {
			return nil, tooLarge()
		}
	}
	packed := &counter{r: r}
	content := bufio.NewReaderSize(packed, bufferBytes)
	head, err := Head(content)
	if err != nil || !bytes.HasPrefix(head, []byte{0x1f, 0x8b}) {
		return content, err
	}
	unpacked, err := gzip.NewReader(content)
	if err != nil {
		return nil, packed.explain(err)
	}
	return bufio.NewReaderSize(&inflater{unpacked: counter{r: unpacked}, packed: packed}, bufferBytes), nil
}

// Head returns the first bytes of r without consuming them.
func Head(r *bufio.Reader) ([]byte, error) {
	head, err := r.Peek(r.Size())
	if errors.Is(err, io.EOF) {
		return head, nil
	}
	return head, err
}

func tooLarge() error {
	return refusal.Limit("the input holds more than %d GiB", maxBytes>>30).Fix("export a shorter span, or one row per node and minute")
}

// counter counts what is read, up to maxBytes.
type counter struct {
	r     io.Reader
	bytes int64
	err   error
}

func (c *counter) Read(p []byte) (int, error) {
	if c.err != nil {
		return 0, c.err
	}
	n, err := c.r.Read(p)
	if c.bytes += int64(n); c.bytes > maxBytes {
		err = tooLarge()
	}
	c.err = err
	return n, err
}

// explain tells a damaged gzip stream from a failure of the reader under it.
func (c *counter) explain(err error) error {
	if c.err != nil && !errors.Is(c.err, io.EOF) {
		return c.err
	}
	_, corrupt := errors.AsType[flate.CorruptInputError](err)
	if corrupt || errors.Is(err, gzip.ErrChecksum) || errors.Is(err, gzip.ErrHeader) || errors.Is(err, io.ErrUnexpectedEOF) {
		return refusal.Because("the gzip data is damaged or cut short").Fix("copy or export the file again")
	}
	return err
}

type inflater struct {
	unpacked counter
	packed   *counter
}

func (f *inflater) Read(p []byte) (int, error) {
	n, err := f.unpacked.Read(p)
	if f.unpacked.bytes > max(freeBytes, maxRatio*f.packed.bytes) {
		return 0, refusal.Limit("the gzip data expands more than %d times", maxRatio).Fix("check that it is a history, and decompress it first")
	}
	if err != nil {
		err = f.packed.explain(err)
	}
	return n, err
}
