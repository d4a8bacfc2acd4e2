package gitrepo

import (
	"net"
	"strings"
	"testing"
	"time"
)

func TestSilentRemoteIsGivenUpOn(t *testing.T) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { listener.Close() })
	for _, scheme := range []string{"http", "git"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			git := Git{Env: []string{"no_proxy=*"}}
			_, err := git.Talk(t.Context(), 200*time.Millisecond, nil, "ls-remote", scheme+"://"+listener.Addr().String()+"/r.git")
			if err == nil || !strings.Contains(err.Error(), "the remote said nothing for 200ms") {
				t.Errorf("got %v", err)
			}
		})
	}
}
