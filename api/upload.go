package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humachi"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/series"
)

const (
	largestUpload = 1 << 30
	// mostUploads are read at once, which bounds their memory. Another waits for up to uploadWait.
	mostUploads, uploadWait = 4, 10 * time.Second
)

func uploadOperation() huma.Operation {
	op := named("upload-history", "Import a history file, all or nothing")
	op.RequestBody = &huma.RequestBody{
		Description: "The file as it is, in any format that 'headroom import' reads, or a form with one file.",
		Content:     map[string]*huma.MediaType{"application/octet-stream": {Schema: &huma.Schema{Type: "string", Format: "binary"}}},
	}
	return op
}

type upload struct {
	Name   string `path:"name"`
	Author string `header:"Headroom-Author" default:"api" doc:"Who to name in the audit trail."`

	Step            string   `query:"step" doc:"If given, it must be the cluster's."`
	TimeZone        string   `query:"timezone" doc:"Zone of times without an offset. The default is the cluster's."`
	TimeColumn      string   `query:"time_column"`
	ValueColumns    []string `query:"value_column,explode"`
	NodeColumn      string   `query:"node_column"`
	NodeCountColumn string   `query:"node_count_column"`
	NodeCount       int      `query:"node_count" doc:"The file holds the mean over this many nodes."`
	DateOrder       string   `query:"date_order" doc:"dmy, mdy or ymd."`
	Decimal         string   `query:"decimal" doc:"point or comma."`
	Encoding        string   `query:"encoding"`
	Sheet           string   `query:"sheet"`

	request *http.Request
}

// Resolve keeps the request, so that its body can be read as a stream.
func (u *upload) Resolve(ctx huma.Context) []error {
	request, response := humachi.Unwrap(ctx)
	request.Body = http.MaxBytesReader(response, request.Body, largestUpload)
	u.request = request
	return nil
}

// file returns the body or, of a form, its first file.
func (u *upload) file() (io.Reader, error) {
	if !strings.HasPrefix(u.request.Header.Get("Content-Type"), "multipart/") {
		return u.request.Body, nil
	}
	form, err := u.request.MultipartReader()
	if err != nil {
		return nil, err
	}
	for {
		part, err := form.NextPart()
		if errors.Is(err, io.EOF) {
			return nil, errors.New("the form holds no file")
		}
		if err != nil || part.FileName() != "" {
			return part, err
		}
	}
}

func (s *server) upload(ctx context.Context, in *upload) (*reply[admin.Imported], error) {
	settings, revision, err := s.Settings(ctx, in.Name)
	if err != nil {
		return nil, err
	}
	step := settings.Step
	if in.Step != "" {
		if err := step.UnmarshalText([]byte(in.Step)); err != nil {
			return nil, huma.Error422UnprocessableEntity("the parameter step: " + err.Error())
		}
	}
	select {
	case s.uploading <- struct{}{}:
		defer func() { <-s.uploading }()
	case <-time.After(uploadWait):
		return nil, huma.Error429TooManyRequests(fmt.Sprintf("%d uploads are under way: try again when one has ended", mostUploads))
	}
	file, err := in.file()
	if err != nil {
		return nil, unreadable(err)
	}
	history, err := series.Read(file, series.Options{
		Step: time.Duration(step), TimeZone: cmp.Or(in.TimeZone, settings.TimeZone),
		TimeColumn: in.TimeColumn, ValueColumns: in.ValueColumns, NodeColumn: in.NodeColumn, NodeCountColumn: in.NodeCountColumn,
		NodeCount: in.NodeCount, DateOrder: in.DateOrder, Decimal: in.Decimal, Encoding: in.Encoding, Sheet: in.Sheet,
	})
	if err != nil {
		return nil, unreadable(err)
	}
	return answer(s.Import(ctx, in.Author, admin.Import{History: history, Settings: settings, Revision: revision}))
}

func unreadable(err error) error {
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return huma.NewError(http.StatusRequestEntityTooLarge, fmt.Sprintf("the file is over %d MiB: compress it with gzip, or split it", largestUpload>>20))
	}
	refusal, ok := errors.AsType[*series.InputError](err)
	if !ok {
		return huma.Error400BadRequest(fmt.Sprintf("the body cannot be read (%v): send the file again", err))
	}
	status := http.StatusUnprocessableEntity
	if refusal.TooLarge() {
		status = http.StatusRequestEntityTooLarge
	}
	return huma.NewError(status, refusal.Message(func(option string) string { return "the parameter " + strings.ReplaceAll(option, "-", "_") }))
}
