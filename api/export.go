package api

import (
	"bytes"
	"context"
	"encoding/csv"
	"fmt"
	"math"
	"mime"
	"strconv"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/headroomdb/headroom/internal/store"
)

// mostExported bounds the rows of a list's export.
const mostExported = 10_000

type csvFile struct {
	ContentType string `header:"Content-Type"`
	Disposition string `header:"Content-Disposition"`
	Body        []byte
}

// export registers a route that answers with a table, to be saved under a name.
func export[In any](s *server, path, id, summary string, table func(context.Context, *In) (name string, rows [][]string, err error)) {
	op := named(id, summary)
	op.Responses = map[string]*huma.Response{"200": {Description: "OK", Content: map[string]*huma.MediaType{"text/csv": {Schema: &huma.Schema{Type: "string"}}}}}
	route(s, "GET "+path, op, func(ctx context.Context, in *In) (*csvFile, error) {
		name, rows, err := table(ctx, in)
		if err != nil {
			return nil, err
		}
		var body bytes.Buffer
		err = csv.NewWriter(&body).WriteAll(rows)
		return &csvFile{"text/csv; charset=utf-8", mime.FormatMediaType("attachment", map[string]string{"filename": name + ".csv"}), body.Bytes()}, err
	})
}

// text keeps a spreadsheet from taking a cell for a formula.
func text(cell string) string {
	if start := strings.TrimLeft(cell, " "); start != "" && strings.ContainsAny(start[:1], "=+-@\t\r\n") {
		return "'" + cell
	}
	return cell
}

func number(value float64) string {
	if math.IsNaN(value) {
		return ""
	}
	return strconv.FormatFloat(value, 'f', -1, 64)
}

func stamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

type auditExport struct {
	Cluster  string    `query:"cluster"`
	Kind     string    `query:"kind" enum:"decision,operation,action,settings,alert,model,access"`
	Since    time.Time `query:"since"`
	Eventful bool      `query:"eventful" doc:"Leave out the decisions that changed nothing."`
	Before   int64     `query:"before" minimum:"0" doc:"The last id of the export before."`
}

type operationExport struct {
	Name   string `path:"name"`
	Before int64  `query:"before" minimum:"0" doc:"The last id of the export before."`
}

func (s *server) exportRoutes() {
	export(s, clusterPath+"/plan.csv", "export-plan", "Export a plan, as 'headroom plan --format csv' prints it", s.planTable)
	export(s, clusterPath+"/forecast.csv", "export-forecast", "Export a forecast, as 'headroom plan --forecast' reads it", s.forecastTable)
	export(s, clusterPath+"/history.csv", "export-history", "Export total demand per step", s.historyTable)
	export(s, clusterPath+"/operations.csv", "export-operations", "Export up to 10,000 operations, newest first", s.operationTable)
	export(s, "/api/v1/audit.csv", "export-audit", "Export up to 10,000 audit entries, newest first", s.auditTable)
}

func (s *server) planTable(ctx context.Context, in *timedRead) (string, [][]string, error) {
	plan, err := s.PlanAt(ctx, in.Name, in.At)
	rows := [][]string{{"time", "quantile", "demand", "required", "nodes", "shortfall", "reason"}}
	for _, step := range plan.Steps {
		rows = append(rows, []string{
			stamp(step.Time), number(step.Quantile), number(step.Demand),
			strconv.Itoa(step.Required), strconv.Itoa(step.Nodes), strconv.Itoa(step.Shortfall), text(step.Reason),
		})
	}
	return in.Name + "-plan", rows, err
}

func (s *server) forecastTable(ctx context.Context, in *timedRead) (string, [][]string, error) {
	forecast, err := s.ForecastAt(ctx, in.Name, in.At)
	rows := [][]string{{"time"}}
	for _, level := range forecast.Levels {
		rows[0] = append(rows[0], "q"+number(level))
	}
	for _, step := range forecast.Steps {
		row := []string{stamp(step.Time)}
		for _, value := range step.Quantiles {
			row = append(row, number(value))
		}
		rows = append(rows, row)
	}
	return in.Name + "-forecast", rows, err
}

func (s *server) historyTable(ctx context.Context, in *historyQuery) (string, [][]string, error) {
	demand, err := s.History(ctx, in.Name, time.Duration(in.Days)*24*time.Hour)
	rows := [][]string{{"time", "value"}}
	for i, value := range demand.Values {
		rows = append(rows, []string{stamp(demand.Time(i)), number(value)})
	}
	return in.Name + "-history", rows, err
}

func (s *server) operationTable(ctx context.Context, in *operationExport) (string, [][]string, error) {
	operations, err := s.Operations(ctx, in.Name, store.Page{Before: in.Before, Limit: mostExported})
	rows := [][]string{{"id", "created_at", "finished_at", "state", "from", "to", "approver", "reason", "message"}}
	for _, op := range operations {
		rows = append(rows, []string{
			fmt.Sprint(op.ID), stamp(op.CreatedAt), stamp(op.FinishedAt), string(op.State),
			strconv.Itoa(op.From), strconv.Itoa(op.To), text(op.Approver), text(op.Reason), text(op.Message),
		})
	}
	return in.Name + "-operations", rows, err
}

func (s *server) auditTable(ctx context.Context, in *auditExport) (string, [][]string, error) {
	filter := store.EntryFilter{Cluster: in.Cluster, Kind: store.EntryKind(in.Kind), Since: in.Since, Eventful: in.Eventful}
	entries, err := s.Audit(ctx, filter, store.Page{Before: in.Before, Limit: mostExported})
	rows := [][]string{{"id", "time", "cluster", "kind", "author", "message"}}
	for _, e := range entries {
		rows = append(rows, []string{fmt.Sprint(e.ID), stamp(e.Time), e.Cluster, string(e.Kind), text(e.Author), text(e.Message)})
	}
	return "audit", rows, err
}
