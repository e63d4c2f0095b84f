package series

import "time"

// Options settle what a file leaves open. The zero value reads any ordinary file.
// Each field's comment starts with the name that errors use for it.
//
// A column is given by its name, in any letter case, or by its position from 1.
type Options struct {
	// step: the length of one step of the grid, in whole seconds. Zero means 10 minutes.
	Step time.Duration
	// timezone: the IANA zone of times that carry no offset. Empty means UTC.
	TimeZone string
	// time-column: the column that holds the time.
	TimeColumn string
	// value-column: the columns that hold CPU use. Several are summed, as one node each.
	// A name may hold * for any run of characters.
	ValueColumns []string
	// node-column: the column that says which node a row is about, or "none".
	NodeColumn string
	// node-count-column: the column that holds the number of nodes, which makes the value
	// a mean over them, or "none".
	NodeCountColumn string
	// node-count: a fixed number of nodes, which makes the value a mean over them.
	NodeCount int
	// date-order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
	DateOrder string
	// decimal: "point" or "comma", for numbers such as 1,234.
	Decimal string
	// encoding: the code page of text that is not Unicode, such as "windows-1251".
	Encoding string
	// sheet: the sheet of a workbook.
	Sheet string
}
