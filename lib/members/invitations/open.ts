import type { TenantId } from '../../core/ids.js'
import type { Reader } from '../../store/reader.js'
import { isLive, keyIdOf, readKey, type StoredKey } from '../keys/stored.js'
import { isOpen, scanInvitations, type StoredInvitation } from './stored.js'

/** Those that have not ended, in the order of their ids. A key's expiry ends the ones that it made, without any write. */
export async function* openInvitations(
  reader: Reader,
  tenantId: TenantId,
  now: number,
  query?: Parameters<typeof scanInvitations>[2],
): AsyncIterable<StoredInvitation> {
  const keys = new Map<string | undefined, StoredKey | undefined>()
  for await (const invitation of scanInvitations(reader, tenantId, query)) {
    if (!isOpen(invitation.record, now)) continue
    const { inviter = { tenantId } } = invitation.terms
    const id = keyIdOf(inviter)
    if (id !== undefined && !keys.has(id)) keys.set(id, await readKey(reader, { tenantId: inviter.tenantId, id }))
    const key = keys.get(id)
    if (key === undefined || isLive(key.record, now)) yield invitation
  }
}
