// Notes when keys were used, behind the requests' backs. One write at a time takes all that a tenant has waiting.
import type { TenantId } from '../../core/ids.js'
import type { Command } from '../../store/command.js'
import type { Run, StoreBackend } from '../../store/store.js'
import type { Values } from '../../store/values.js'
import type { Reference } from '../secrets.js'
import { keyHolder, lastUseIn, useEdit, useHolder } from './stored.js'

export const noteEveryMs = 60_000

/** The change log names no more keys in one entry. A longer one would empty every instance's cache. */
const keysPerWrite = 10

type Use = Reference & { readonly at: number }

const noting = (tenantId: TenantId, uses: readonly Use[]): Command => ({
  tenantId,
  // It is never run with `as`.
  authority: async () => undefined,
  apply: async (writer) => {
    const [keys, noted] = [await writer.readAll(uses.map(keyHolder)), await writer.readAll(uses.map(useHolder))]
    // The key may have been revoked meanwhile, and another instance may have noted it.
    const isDue = ({ at }: Use, index: number): boolean =>
      keys[index]?.size !== 0 && at - (lastUseIn(noted[index] as Values) ?? -Infinity) >= noteEveryMs
    await writer.write(uses.filter(isDue).map((use) => useEdit(use, use.at)))
  },
})

/** The result never throws. A note that fails is lost, and a use in the next minute makes up for it. */
export const createUseNotes = (backend: StoreBackend): ((key: Reference, at: number) => void) => {
  const waiting = new Map<TenantId, Map<string, Use>>()
  let isWriting = false

  const writeAll = async (run: Run): Promise<void> => {
    for (const [tenantId, byId] of waiting) {
      waiting.delete(tenantId)
      const uses = [...byId.values()]
      while (uses.length > 0) await run(noting(tenantId, uses.splice(0, keysPerWrite))).catch(() => undefined)
    }
    isWriting = false
  }

  return ({ tenantId, id }, at) => {
    waiting.set(tenantId, (waiting.get(tenantId) ?? new Map<string, Use>()).set(id, { tenantId, id, at }))
    if (isWriting) return
    isWriting = true
    backend.beforeClosing(writeAll).catch(() => undefined)
  }
}
