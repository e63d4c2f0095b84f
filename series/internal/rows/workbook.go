package rows

import (
	"archive/zip"
	"bytes"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/headroomdb/headroom/series/internal/cell"
	"github.com/headroomdb/headroom/series/internal/refusal"
)

// A workbook cannot be streamed, so its limits are lower than those of text.
const (
	maxWorkbookBytes = 64 << 20
	maxUnzippedBytes = 256 << 20
)

func (s *Source) workbook(content io.Reader, name string, emit func(Row) error) error {
	data, err := io.ReadAll(io.LimitReader(content, maxWorkbookBytes+1))
	if err != nil {
		return err
	}
	if len(data) > maxWorkbookBytes || expandsTooFar(data) {
		return refusal.Limit("the workbook is larger than %d MiB, or %d MiB unzipped", maxWorkbookBytes>>20, maxUnzippedBytes>>20).Fix("save the sheet as CSV")
	}
	var b book
	if err := guard(func() error { return b.open(data) }); err != nil {
		return err
	}
	defer b.file.Close()
	if name, err = b.chooseSheet(name); err != nil {
		return err
	}
	s.Format = "sheet " + refusal.Quote(name)
	return b.each(name, emit)
}

func expandsTooFar(data []byte) bool {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return false
	}
	var size uint64
	for _, file := range archive.File {
		size += min(file.UncompressedSize64, maxUnzippedBytes+1)
	}
	return size > maxUnzippedBytes
}

// guard runs a call into excelize, which meets a damaged file with an error or a panic.
func guard(call func() error) (err error) {
	defer func() {
		if recover() != nil || err != nil {
			err = notWorkbook()
		}
	}()
	return call()
}

func notWorkbook() error {
	return refusal.Because("the input is a zip archive but not a sound xlsx workbook").Fix("unzip it, or save the sheet as CSV")
}

type book struct {
	file   *excelize.File
	sheets []string
	// shift is the days to add to a date: old Mac workbooks count from 1904.
	shift float64
}

func (b *book) open(data []byte) (err error) {
	// Equal limits keep excelize from writing temporary files.
	limits := excelize.Options{UnzipSizeLimit: maxUnzippedBytes, UnzipXMLSizeLimit: maxUnzippedBytes}
	if b.file, err = excelize.OpenReader(bytes.NewReader(data), limits); err != nil {
		return err
	}
	b.sheets = b.file.GetSheetList()
	properties, err := b.file.GetWorkbookProps()
	if properties.Date1904 != nil && *properties.Date1904 {
		b.shift = 1462
	}
	return err
}

// chooseSheet returns the sheet that was asked for, or else the only one with a history.
func (b *book) chooseSheet(wanted string) (string, error) {
	if len(b.sheets) == 0 {
		return "", notWorkbook()
	}
	if wanted != "" {
		if i := slices.IndexFunc(b.sheets, func(name string) bool { return strings.EqualFold(name, wanted) }); i >= 0 {
			return b.sheets[i], nil
		}
		return "", refusal.Because("there is no sheet %s among %s", refusal.Quote(wanted), refusal.List(b.sheets)).Fix("set {sheet} to one of them")
	}
	histories := slices.DeleteFunc(slices.Clone(b.sheets), func(name string) bool { return !b.holdsHistory(name) })
	if len(histories) > 1 {
		return "", refusal.Because("the sheets %s could each be the history", refusal.List(histories)).Fix("choose one with {sheet}")
	}
	return append(histories, b.sheets[0])[0], nil
}

func (b *book) holdsHistory(sheet string) bool {
	seen, score := 0, 0
	// A sheet that cannot be read holds no history, so the error has nothing to add.
	_ = b.each(sheet, func(row Row) error {
		score += likeness(row.Cells)
		if seen++; seen == 100 {
			return io.EOF
		}
		return nil
	})
	return score >= 4
}

// each walks the sheet twice in step. The stored values have every digit, and only the
// displayed ones tell a date or a percentage from a plain number.
func (b *book) each(sheet string, emit func(Row) error) error {
	var storedRows, shownRows *excelize.Rows
	err := guard(func() error {
		var storedErr, shownErr error
		storedRows, storedErr = b.file.Rows(sheet)
		shownRows, shownErr = b.file.Rows(sheet)
		return errors.Join(storedErr, shownErr)
	})
	for line, more := 1, true; err == nil && more; line++ {
		var stored, shown []string
		err = guard(func() error {
			if more = line <= excelize.TotalRows && storedRows.Next() && shownRows.Next(); !more {
				return storedRows.Error()
			}
			var storedErr, shownErr error
			stored, storedErr = storedRows.Columns(excelize.Options{RawCellValue: true})
			shown, shownErr = shownRows.Columns()
			return errors.Join(storedErr, shownErr)
		})
		for i := range stored {
			stored[i] = b.text(trim(stored[i]), trim(Row{Cells: shown}.Cell(i)))
		}
		if err == nil && slices.ContainsFunc(stored, func(text string) bool { return text != "" }) {
			err = emit(Row{Cells: stored, Line: line})
		}
	}
	return err
}

// text spells a cell as a person reads it, at full precision.
func (b *book) text(stored, shown string) string {
	value, err := strconv.ParseFloat(stored, 64)
	switch {
	case err != nil || stored == shown:
		return stored
	case strings.HasSuffix(shown, "%"):
		return strconv.FormatFloat(value*100, 'g', 15, 64) + "%"
	case value >= 0 && value < 1 && strings.Contains(shown, ":"):
		return cell.FromSerial(value).Format(time.TimeOnly)
	case value < 1 || value > 1e6 || cell.IsNumber(shown):
		return stored
	case strings.ContainsAny(shown, ":/-") || cell.KindOf(shown) == cell.Calendar:
		at := cell.FromSerial(value + b.shift)
		return strings.TrimSuffix(at.Format(time.DateTime), " 00:00:00")
	}
	return stored
}
