import type { TenantId } from '../core/ids.js'
import type { Reader } from '../store/reader.js'
import type { StoredPart } from '../store/stored-part.js'
import type { Engine } from './engine.js'
import { isStorable } from './ids.js'
import { deleteShares, jsonOf, listShares, saveShare, scanShares, type Selection, sharedRelations } from './shares.js'
import { checkStoredName } from './subjects.js'

const hasShares = ({ sql }: Reader, subject = 'any'): boolean =>
  sql !== undefined && sql.formatVersion >= 2 && isStorable(subject)

export const hasSharesTo = async (
  reader: Reader,
  tenantId: TenantId,
  to: Pick<Selection, 'kind' | 'subject'>,
): Promise<boolean> =>
  hasShares(reader, to.subject) && (await listShares(reader.sql!, tenantId, to, { limit: 1 })).length > 0

/** Shares that restrict outlast their subject, or its return would lift them. Only `engine` can tell which those are. */
export const storedShares = (engine: Engine | undefined): StoredPart => {
  const knowsRules = engine !== undefined && engine.model.types.size > 0

  const deleteGranting = async (...[writer, tenantId, own]: Parameters<typeof deleteShares>): Promise<void> => {
    for (const { type, relation } of await sharedRelations(writer.sql!, tenantId, own)) {
      if (!engine?.model.restricts(type, relation)) await deleteShares(writer, tenantId, { ...own, type, relation })
    }
  }

  return {
    async *exported({ backend, tenantId }) {
      if (!hasShares(backend)) return
      for await (const row of scanShares(backend.sql!, tenantId, {})) {
        yield { kind: 'share', type: row.type, id: row.record, relation: row.relation, ...jsonOf(row) }
      }
    },

    // Without the rules a member's shares all stay, since the same person comes back to them.
    memberLeft: async (writer, { tenantId, userId }) => {
      if (knowsRules && hasShares(writer, userId))
        await deleteGranting(writer, tenantId, { kind: 'user', subject: userId })
    },

    namesRole: (reader, { tenantId, role }) => hasSharesTo(reader, tenantId, { kind: 'role', subject: role }),

    // Without the rules a role's shares all go, since anyone may take its name next.
    roleEnded: async (writer, { tenantId, role }, name) => {
      if (!hasShares(writer, role)) return
      const own: Selection = { kind: 'role', subject: role }
      if (name === undefined) return deleteGranting(writer, tenantId, own)
      for await (const share of scanShares(writer.sql!, tenantId, own)) {
        await saveShare(writer, tenantId, { ...share, subject: checkStoredName(name, 'A role that has shares') })
      }
      await deleteShares(writer, tenantId, own)
    },
  }
}
