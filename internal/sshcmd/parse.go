// Package sshcmd is the forced command for keys in authorized_keys.
//
// [Command] turns a client's request into one git process: a fetch or a push,
// of a repository below the root, with the key's account in the environment.
// No shell sees the request.
package sshcmd

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/gatekeeper/gatekeeper/internal/limit"
)

const (
	uploadPack  = "upload-pack"
	receivePack = "receive-pack"
	maxRequest  = 4 << 10
)

type request struct {
	service string
	path    string // as the client wrote it
}

// parse reads SSH_ORIGINAL_COMMAND, such as: git-receive-pack '/flags.git'.
func parse(command string) (request, error) {
	if command == "" {
		return request{}, errors.New("this key is for git fetch and git push, and has no shell")
	}
	if err := limit.Bytes("the command", int64(len(command)), maxRequest); err != nil {
		return request{}, err
	}
	rest, ok := strings.CutPrefix(command, "git-")
	if !ok {
		rest, ok = strings.CutPrefix(command, "git ")
	}
	service, quoted, _ := strings.Cut(rest, " ")
	if !ok || service != uploadPack && service != receivePack {
		return request{}, fmt.Errorf("%q is not allowed: this key runs only git-upload-pack and git-receive-pack", command)
	}
	path, ok := unquote(quoted)
	if !ok || path == "" || strings.ContainsFunc(path, unicode.IsControl) {
		return request{}, fmt.Errorf("%q is not one path in single quotes", quoted)
	}
	if slices.Contains(strings.Split(path, "/"), "..") {
		return request{}, fmt.Errorf("the path %q has \"..\" in it", path)
	}
	return request{service: service, path: path}, nil
}

// unquote undoes git's quoting: single quotes, left only for \' and \!.
func unquote(s string) (string, bool) {
	var out strings.Builder
	for strings.HasPrefix(s, "'") {
		text, rest, closed := strings.Cut(s[1:], "'")
		out.WriteString(text)
		if rest == "" {
			return out.String(), closed
		}
		if !strings.HasPrefix(rest, `\'`) && !strings.HasPrefix(rest, `\!`) {
			break
		}
		out.WriteByte(rest[1])
		s = rest[2:]
	}
	return "", false
}
