import { storedFeatures } from '../features/stored-part.js'
import { storedGrants } from '../permissions/stored-part.js'
import type { Engine } from '../records/engine.js'
import { storedShares } from '../records/stored-part.js'
import { storedSettings } from '../settings/stored-part.js'
import type { StoredPart } from '../store/stored-part.js'
import { storedInvitations } from './invitations/stored.js'
import { storedKeys } from './keys/stored.js'
import { storedRoles } from './stored-roles.js'

/** The parts that keep something of a tenant in the store. `records` tells which shares restrict. */
export const storedParts = (records: Engine | undefined): readonly StoredPart[] => [
  storedFeatures,
  storedGrants,
  storedRoles,
  storedSettings,
  storedShares(records),
  storedKeys,
  storedInvitations,
]
