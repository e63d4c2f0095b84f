package external

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/internal/limits"
)

// CommandConfig names a program.
type CommandConfig struct {
	// Cluster tells the program which cluster is meant.
	Cluster string
	// Run is the program and its arguments. No shell reads them.
	Run []string
	// Env is all of the program's environment but PATH, HOME and the message.
	Env map[string]dbadapters.Secret
}

// refusedExit is the exit code of a definite no.
const refusedExit = 3

// NewCommand returns a target that runs a program for each message, which it gives on standard
// input and in the variables HEADROOM_ACTION, HEADROOM_CLUSTER, HEADROOM_NODES and HEADROOM_KEY.
func NewCommand(config CommandConfig) dbadapters.Target {
	return target{cluster: config.Cluster, deliver: config.run}
}

func (c CommandConfig) environment(m message) ([]string, error) {
	env := []string{"PATH=" + os.Getenv("PATH"), "HOME=" + os.Getenv("HOME")}
	for name, secret := range c.Env {
		value, err := secret.Read()
		if err != nil {
			return nil, err
		}
		env = append(env, name+"="+value)
	}
	env = append(env, "HEADROOM_ACTION="+m.Action, "HEADROOM_CLUSTER="+m.Cluster)
	if m.Nodes != nil {
		env = append(env, fmt.Sprint("HEADROOM_NODES=", *m.Nodes), "HEADROOM_KEY="+m.Key)
	}
	return env, nil
}

func (c CommandConfig) run(ctx context.Context, m message) ([]byte, error) {
	if len(c.Run) == 0 {
		return nil, errors.New("there is no command to run")
	}
	input, err := json.Marshal(m)
	if err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, c.Run[0], c.Run[1:]...)
	if cmd.Env, err = c.environment(m); err != nil {
		return nil, err
	}
	var stdout, stderr head
	cmd.Stdin, cmd.Stdout, cmd.Stderr = bytes.NewReader(append(input, '\n')), &stdout, &stderr
	// A timeout ends the program's children too. Those that it leaves behind on success may go on.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	cmd.WaitDelay = time.Second
	switch err := cmd.Run(); {
	case err == nil || errors.Is(err, exec.ErrWaitDelay):
		return stdout, nil
	case ctx.Err() != nil:
		return nil, fmt.Errorf("the command was stopped: %w", ctx.Err())
	case cmd.ProcessState.ExitCode() == refusedExit:
		return nil, limits.Refuse("%s", explain("the command refuses", stderr))
	default:
		return nil, errors.New(explain(fmt.Sprintf("the command failed (%v)", err), stderr))
	}
}

// head keeps the start of what is written to it.
type head []byte

func (h *head) Write(p []byte) (int, error) {
	const most = 64 << 10
	*h = append(*h, p[:min(len(p), most-len(*h))]...)
	return len(p), nil
}
