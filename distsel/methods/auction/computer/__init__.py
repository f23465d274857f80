"""The access points' computer. It may call `central`, on what its mail has brought and no more."""
