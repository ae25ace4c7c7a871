package grpcapi

import (
	"bytes"
	"context"
	"log/slog"
	"slices"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

const (
	// maxBackups bounds the copies of the store that wait in the temporary directory.
	maxBackups       = 4
	backupPieceBytes = 256 << 10
)

type systemService struct {
	gmsv1.UnsafeSystemServiceServer
	Core
	log     *slog.Logger
	backups chan struct{}
}

func newSystemService(core Core, log *slog.Logger) systemService {
	return systemService{Core: core, log: log, backups: make(chan struct{}, maxBackups)}
}

func (s systemService) GetStatus(ctx context.Context, _ *gmsv1.GetStatusRequest) (*gmsv1.SystemStatus, error) {
	return s.Status(caller(ctx)), nil
}

func (s systemService) Backup(_ *gmsv1.BackupRequest, stream gmsv1.SystemService_BackupServer) error {
	select {
	case s.backups <- struct{}{}:
		defer func() { <-s.backups }()
		ctx := stream.Context()
		// A store that takes no writes needs its backup most, so this failure does not stop it.
		if err := s.Feed.RecordBackup(ctx, caller(ctx)); err != nil {
			s.log.WarnContext(ctx, "a backup is being taken that the history cannot record", "actor", caller(ctx).ID, "error", err)
		}
		return s.Store.Backup(ctx, backupSender{stream})
	default:
		return apierror.New(codes.ResourceExhausted, reason.BackupBusy,
			"%d backups are in progress; try again when one has ended", maxBackups)
	}
}

type backupSender struct {
	stream gmsv1.SystemService_BackupServer
}

func (b backupSender) Write(data []byte) (sent int, err error) {
	for piece := range slices.Chunk(data, backupPieceBytes) {
		// gRPC may keep a message after Send, and our caller uses its buffer again.
		if err := b.stream.Send(&gmsv1.BackupResponse{Data: bytes.Clone(piece)}); err != nil {
			return sent, err
		}
		sent += len(piece)
	}
	return sent, nil
}
