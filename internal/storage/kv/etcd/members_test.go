package etcd

import (
	"testing"

	"mcptt.example/gms/internal/storage/kv/etcd/etcdtest"
)

func TestLearnerIsPassedOver(t *testing.T) {
	t.Parallel()
	voter := etcdtest.Start(t)
	s := open(t, etcdtest.StartLearner(t, voter), voter)
	commit(t, s, 0, put("a", "1"))
}
