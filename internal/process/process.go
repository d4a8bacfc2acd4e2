// Package process names processes across machines, so that work left by one
// that died can be taken over without waiting for a time-out.
package process

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"syscall"
)

// machine names the space in which process ids mean something. Containers
// that share a host name differ in their pid namespace.
var machine = sync.OnceValue(func() string {
	host, _ := os.Hostname()
	space, _ := os.Readlink("/proc/self/ns/pid")
	return host + "/" + space
})

// Self names this process.
func Self() string { return name(os.Getpid()) }

func name(pid int) string { return fmt.Sprintf("%d@%s", pid, machine()) }

// Git names the git process that runs this hook, or is "" if it cannot tell.
func Git() string {
	pid := os.Getppid()
	for range 2 { // a shell stands in between when hooks are chained
		command, _, parent := stat(pid)
		if strings.HasPrefix(command, "git") {
			return name(pid)
		}
		pid = parent
	}
	return ""
}

// stat reads a process's command, state and parent where /proc has them.
func stat(pid int) (command, state string, parent int) {
	data, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	line := string(data)
	open, end := strings.IndexByte(line, '('), strings.LastIndexByte(line, ')')
	if open < 0 || end < open {
		return "", "", 0
	}
	_, _ = fmt.Sscan(line[end+1:], &state, &parent)
	return line[open+1 : end], state, parent
}

// Gone reports whether a named process is known to have ended. One on
// another machine never is.
func Gone(name string) bool {
	number, where, _ := strings.Cut(name, "@")
	pid, err := strconv.Atoi(number)
	if err != nil || pid <= 0 || where != machine() {
		return false
	}
	_, state, _ := stat(pid)
	return state == "Z" || errors.Is(syscall.Kill(pid, 0), syscall.ESRCH)
}

// Detach starts this program again in a session of its own, with none of our
// streams, which git would wait on, and none of the push's variables.
func Detach(log *os.File, args ...string) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	cmd := exec.Command(self, args...)
	cmd.Dir, cmd.Stderr = "/", log
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	cmd.Env = []string{}
	for _, entry := range os.Environ() {
		// Under CGI the client writes every HTTP_ variable, HTTP_PROXY among them.
		clients := os.Getenv("REQUEST_METHOD") != "" && strings.HasPrefix(entry, "HTTP_")
		if !clients && !strings.HasPrefix(entry, "GIT_") && !strings.HasPrefix(entry, "GATEKEEPER_TOKEN=") {
			cmd.Env = append(cmd.Env, entry)
		}
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	return cmd.Process.Release()
}
