package process

import (
	"cmp"
	"errors"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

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

// LetGo lets whoever reads this process's streams see them end, and takes it out of reach
// of a Ctrl-C that is meant for them. From then on its errors go to log.
func LetGo(log *os.File) error {
	null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer null.Close()
	_, _ = syscall.Setsid()
	return errors.Join(unix.Dup2(int(null.Fd()), 0), unix.Dup2(int(cmp.Or(log, null).Fd()), 2), unix.Dup2(int(null.Fd()), 1))
}

// CloseInherited closes the descriptors beyond the three streams that this process was started with. A script around
// the hook may have made one a copy of the pipe that git reads to its end. Go opens its own as close-on-exec.
func CloseInherited() {
	entries, _ := os.ReadDir("/dev/fd")
	for _, entry := range entries {
		if fd, _ := strconv.Atoi(entry.Name()); fd > 2 {
			if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); err == nil && flags&unix.FD_CLOEXEC == 0 {
				_ = unix.Close(fd)
			}
		}
	}
}
