//go:build cgo && unix

package lp

/*
#cgo linux LDFLAGS: -ldl
#include <dlfcn.h>
#include <stddef.h>
#include <string.h>

// The part of Clp's C interface that is used here, so that building needs no Clp headers.
static struct {
	const char *(*version)(void);
	void *(*newModel)(void);
	void (*deleteModel)(void *);
	void (*setLogLevel)(void *, int);
	void (*loadProblem)(void *, int, int, const int *, const int *, const double *,
		const double *, const double *, const double *, const double *, const double *);
	int (*dual)(void *, int);
	int (*status)(void *);
	const double *(*getColSolution)(void *);
} clp;

// clp_open returns the library's version, or NULL if it is missing or lacks a function.
static const char *clp_open(void) {
	const char *names[] = {"libClp.so.1", "libClp.so", "libClp.1.dylib", "/opt/homebrew/lib/libClp.dylib"};
	void *lib = NULL;
	for (size_t i = 0; !lib && i < sizeof names / sizeof *names; i++) lib = dlopen(names[i], RTLD_NOW | RTLD_LOCAL);
	if (!lib) return NULL;
#define BIND(field, name) if (!(*(void **)&clp.field = dlsym(lib, name))) return NULL
	BIND(version, "Clp_Version");
	BIND(newModel, "Clp_newModel");
	BIND(deleteModel, "Clp_deleteModel");
	BIND(setLogLevel, "Clp_setLogLevel");
	BIND(loadProblem, "Clp_loadProblem");
	BIND(dual, "Clp_dual");
	BIND(status, "Clp_status");
	BIND(getColSolution, "Clp_getColSolution");
	return clp.version();
}

// clp_solve minimises cost·x subject to Ax = rhs and low ≤ x ≤ high. It returns Clp's status: 0 is optimal.
static int clp_solve(int columns, int rows, const int *start, const int *row, const double *value,
	const double *low, const double *high, const double *cost, const double *rhs, double *x) {
	void *model = clp.newModel();
	clp.setLogLevel(model, 0);
	clp.loadProblem(model, columns, rows, start, row, value, low, high, cost, rhs, rhs);
	clp.dual(model, 0);
	int status = clp.status(model);
	if (status == 0) memcpy(x, clp.getColSolution(model), columns * sizeof *x);
	clp.deleteModel(model);
	return status;
}
*/
import "C"

import (
	"errors"
	"fmt"
	"math"
	"os"
	"sync"
)

var openClp = sync.OnceValues(func() (string, error) {
	version := C.clp_open()
	if version == nil {
		return "", errors.New("libClp.so.1 cannot be loaded: install it (on Debian and Ubuntu, the package coinor-libclp1)")
	}
	return C.GoString(version), nil
})

// clpLock serialises solves: Clp's factorisation code keeps static state.
var clpLock sync.Mutex

func loadClp() (version string, err error) {
	if os.Getenv("HEADROOM_NO_CLP") == "1" {
		return "", errors.New("HEADROOM_NO_CLP is 1")
	}
	return openClp()
}

// matrix is an LP's columns in compressed form.
type matrix struct {
	start, row             []C.int
	value, low, high, cost []C.double
}

func (m *matrix) addColumn(low, high, cost int) {
	m.start = append(m.start, C.int(len(m.row)))
	m.low, m.high, m.cost = append(m.low, C.double(low)), append(m.high, C.double(high)), append(m.cost, C.double(cost))
}

func (m *matrix) set(row int, value C.double) {
	m.row, m.value = append(m.row, C.int(row)), append(m.value, value)
}

// solveClp solves the LP whose row t says nodes[t] − nodes[t−1] − out[t] + in[t] = 0. The matrix
// is totally unimodular, so the optimal vertex is whole.
func (c corridor) solveClp() ([]int, error) {
	if _, err := loadClp(); err != nil {
		return nil, err
	}
	n := len(c.low)
	var m matrix
	for t := range n {
		m.addColumn(c.low[t], c.high[t], nodeCost)
		m.set(t, 1)
		if t < n-1 {
			m.set(t+1, -1)
		}
		m.addColumn(0, c.out[t], c.changeCost)
		m.set(t, -1)
		m.addColumn(0, c.in[t], c.changeCost)
		m.set(t, 1)
	}
	m.start = append(m.start, C.int(len(m.row)))
	rhs, x := make([]C.double, n), make([]C.double, 3*n)
	rhs[0] = C.double(c.current)

	clpLock.Lock()
	status := C.clp_solve(C.int(3*n), C.int(n), &m.start[0], &m.row[0], &m.value[0], &m.low[0], &m.high[0], &m.cost[0], &rhs[0], &x[0])
	clpLock.Unlock()
	if status != 0 {
		return nil, fmt.Errorf("the solver Clp stopped with status %d", status)
	}
	nodes := make([]int, n)
	for t := range nodes {
		count := float64(x[3*t])
		nodes[t] = int(math.Round(count))
		if math.Abs(count-float64(nodes[t])) > 1e-6 {
			return nil, fmt.Errorf("the solver Clp gave %g nodes at step %d", count, t)
		}
	}
	return nodes, nil
}
