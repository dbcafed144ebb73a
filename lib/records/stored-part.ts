import type { TenantId } from '../core/ids.js'
import type { Reader } from '../store/reader.js'
import type { StoredPart } from '../store/stored-part.js'
import type { Engine } from './engine.js'
import { isStorable } from './ids.js'
import type { Effect } from './rules/restrictions.js'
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

  const deleteWith = async (
    effects: readonly Effect[],
    ...[writer, tenantId, own]: Parameters<typeof deleteShares>
  ): Promise<void> => {
    for (const shared of await sharedRelations(writer.sql!, tenantId, own)) {
      if (effects.includes(engine?.model.effectOf(shared) ?? 'grants'))
        await deleteShares(writer, tenantId, { ...own, ...shared })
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
        await deleteWith(['grants'], writer, tenantId, { kind: 'user', subject: userId })
    },

    namesRole: (reader, { tenantId, role }) => hasSharesTo(reader, tenantId, { kind: 'role', subject: role }),

    // Anyone may take a role's name next, so every share goes that might grant. Without the rules, that is all of them.
    roleEnded: async (writer, { tenantId, role }, name) => {
      if (!hasShares(writer, role)) return
      const own: Selection = { kind: 'role', subject: role }
      if (name === undefined) return deleteWith(['grants', 'both'], writer, tenantId, own)
      for await (const share of scanShares(writer.sql!, tenantId, own)) {
        await saveShare(writer, tenantId, { ...share, subject: checkStoredName(name, 'A role that has shares') })
      }
      await deleteShares(writer, tenantId, own)
    },
  }
}
