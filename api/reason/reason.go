// Package reason has the reasons that errors carry. A program tests the reason, and shows the message to people.
// Over gRPC a reason is in the status's ErrorInfo, and over REST in the body. A violation can have one of its own.
package reason

// The request is at fault.
const (
	InvalidArgument   = "INVALID_ARGUMENT"
	LimitExceeded     = "LIMIT_EXCEEDED"
	EtagMismatch      = "ETAG_MISMATCH"
	RequestIDReused   = "REQUEST_ID_REUSED"
	RequestIncomplete = "REQUEST_INCOMPLETE"
	RequestTooLarge   = "REQUEST_TOO_LARGE"
	RouteNotFound     = "ROUTE_NOT_FOUND"
	MethodNotAllowed  = "METHOD_NOT_ALLOWED"
	Cancelled         = "CANCELLED"
	DeadlineExceeded  = "DEADLINE_EXCEEDED"
)

// Tokens and access.
const (
	TokenMissing        = "TOKEN_MISSING"
	TokenInvalid        = "TOKEN_INVALID"
	TokenExpired        = "TOKEN_EXPIRED"
	TokenRevoked        = "TOKEN_REVOKED"
	TokenNotFound       = "TOKEN_NOT_FOUND"
	TooManyKeys         = "TOO_MANY_KEYS"
	ProviderUnreachable = "PROVIDER_UNREACHABLE"
	PermissionDenied    = "PERMISSION_DENIED"
	RateLimited         = "RATE_LIMITED"
)

// Groups and their members.
const (
	GroupNotFound    = "GROUP_NOT_FOUND"
	GroupExists      = "GROUP_EXISTS"
	DocumentExists   = "DOCUMENT_EXISTS"
	IdentifiersTaken = "IDENTIFIERS_TAKEN"
	NotAMember       = "NOT_A_MEMBER"
	AffiliationLimit = "AFFILIATION_LIMIT"
)

// Regrouping. A RegroupRefused error has a violation for each group that stands in the way.
const (
	RegroupRefused         = "REGROUP_REFUSED"
	NotShared              = "NOT_SHARED"
	GroupDisabled          = "GROUP_DISABLED"
	TemporaryGroup         = "TEMPORARY_GROUP"
	AlreadyRegrouped       = "ALREADY_REGROUPED"
	BeingRegrouped         = "BEING_REGROUPED"
	NotRegrouped           = "NOT_REGROUPED"
	NotTemporary           = "NOT_TEMPORARY"
	NotPrimary             = "NOT_PRIMARY"
	LowersSecurity         = "LOWERS_SECURITY"
	ProtectionNotConfirmed = "PROTECTION_NOT_CONFIRMED"
	PlanNotFound           = "PLAN_NOT_FOUND"
	PlanExists             = "PLAN_EXISTS"
)

// Partners.
const (
	PeerNotFound         = "PEER_NOT_FOUND"
	DomainInUse          = "DOMAIN_IN_USE"
	NotPaired            = "NOT_PAIRED"
	UntrustedCertificate = "UNTRUSTED_CERTIFICATE"
	PartnerUnreachable   = "PARTNER_UNREACHABLE"
	PartnerTooOld        = "PARTNER_TOO_OLD"
	PartnerFailed        = "PARTNER_FAILED"
	NoRotation           = "NO_ROTATION"
	CardNotAccepted      = "CARD_NOT_ACCEPTED"
)

// Profiles, ProSe policies and provisioning.
const (
	UserNotFound    = "USER_NOT_FOUND"
	UserExists      = "USER_EXISTS"
	UserDisabled    = "USER_DISABLED"
	UserInfoIDTaken = "USER_INFO_ID_TAKEN"
	NoUserInfoID    = "NO_USER_INFO_ID"
	TargetNotListed = "TARGET_NOT_LISTED"
	LockOut         = "LOCK_OUT"
	PolicyNotFound  = "POLICY_NOT_FOUND"
	PolicyExists    = "POLICY_EXISTS"
	PolicyInUse     = "POLICY_IN_USE"
	FileTooSmall    = "FILE_TOO_SMALL"
)

// Group keys and the KMS.
const (
	NoGroupKey     = "NO_GROUP_KEY"
	KeysBusy       = "KEYS_BUSY"
	KMSUnavailable = "KMS_UNAVAILABLE"
	KMSElsewhere   = "KMS_ELSEWHERE"
)

// Watches and the history.
const (
	BeforeHistory  = "BEFORE_HISTORY"
	NotRestorable  = "NOT_RESTORABLE"
	CursorExpired  = "CURSOR_EXPIRED"
	StreamStalled  = "STREAM_STALLED"
	TooManyWatches = "TOO_MANY_WATCHES"
)

// Group documents and imported files.
const (
	XMLNotWellFormed       = "XML_NOT_WELL_FORMED"
	XMLNotUTF8             = "XML_NOT_UTF8"
	XMLSchemaViolation     = "XML_SCHEMA_VIOLATION"
	XMLConstraintViolation = "XML_CONSTRAINT_VIOLATION"
	InvalidFile            = "INVALID_FILE"
	ImportIncomplete       = "IMPORT_INCOMPLETE"
)

// The server and its store.
const (
	Internal          = "INTERNAL"
	NotReady          = "NOT_READY"
	ShuttingDown      = "SHUTTING_DOWN"
	StoreBusy         = "STORE_BUSY"
	StoreFull         = "STORE_FULL"
	StoreFailed       = "STORE_FAILED"
	StoreUnreachable  = "STORE_UNREACHABLE"
	StoreDiverged     = "STORE_DIVERGED"
	StoreCompacted    = "STORE_COMPACTED"
	BackupBusy        = "BACKUP_BUSY"
	BackupSpoolFailed = "BACKUP_SPOOL_FAILED"
)
