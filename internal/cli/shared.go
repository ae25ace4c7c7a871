package cli

// What package serve shares with the client commands.
var (
	NoArguments   = arguments()
	BackupFile    = backupFile
	AnyPath       = anyPath
	NewFlags      = newFlags
	NotEmpty      = notEmpty
	CompletePaths = completePaths
	Harmless      = harmless
	ShellWord     = shellWord
	CommandName   = commandName
	IsTerminal    = isTerminal
)
