package migrations_test

import (
	"fmt"
	"io/fs"

	"github.com/headroomdb/headroom/migrations"
)

func ExampleFiles() {
	names, _ := fs.Glob(migrations.Files(), "*.sql")
	fmt.Println(names[0])
	// Output: 00001_initial.sql
}
