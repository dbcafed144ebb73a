// Each optional peer has a CommonJS file of its own in this folder. A bundler can follow its literal `require`, so a
// bundle holds the peers of the entry points that it uses and no others. The `try` around the `require` tells the
// bundler that the package may be missing.
import { messageOf, tenantryError } from '../errors.js'

type Peer = (refuse: (name: string, cause: unknown) => never) => unknown

/** Loads an optional peer when it is first needed, so that importing an entry point never fails for the lack of one. */
export const loadPeer = <Module>(load: Peer, neededBy: string): Module =>
  load((name, cause) => {
    const [reason] = messageOf(cause).split('\n')
    const message = `${neededBy} needs the package ${name}, which did not load (${reason}). Run: npm install ${name}`
    throw tenantryError('missing-peer', message, { cause })
  }) as Module
