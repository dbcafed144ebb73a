// How memberships and created roles are stored.
import { invalidValue, show } from '../core/errors.js'
import { compareIds, type TenantId } from '../core/ids.js'
import { createdHolder, createdRoles, memberships, roleExists, rolesIn } from '../permissions/holders.js'
import type { Reader } from '../store/reader.js'
import { exportPageSize, type StoredPart, type TenantRole } from '../store/stored-part.js'
import type { Edit } from '../store/writer.js'
import type { MemberRules } from './rules.js'

export const creation = (role: TenantRole): Edit => ({ holder: createdHolder(role), name: 'created', value: true })

/** Under `strict`, only roles that exist can be given. This finds one that cannot. */
export const missingRole = async (
  rules: MemberRules,
  reader: Reader,
  tenantId: TenantId,
  roles: readonly string[],
): Promise<string | undefined> => {
  for (const role of rules.strict ? roles : []) if (!(await roleExists(rules, reader, { tenantId, role }))) return role
  return undefined
}

export const requireRoles = async (...args: Parameters<typeof missingRole>): Promise<void> => {
  const role = await missingRole(...args)
  if (role === undefined) return
  throw invalidValue(`There is no role ${show(role)}. Create it first, with roleDirectory.create.`)
}

/** A page of the roles that exist, in the order of their names. */
export const listRoles = async (
  namedRoles: readonly string[],
  reader: Reader,
  tenantId: TenantId,
  { after = '', limit }: { readonly after?: string; readonly limit: number },
): Promise<string[]> => {
  const names = new Set([...namedRoles, ...(await reader.names({ ...memberships, tenantId }))])
  for (const group of [createdRoles, { area: 'grants', provider: 'R' } as const]) {
    let count = 0
    for await (const { key } of reader.holders(
      { ...group, tenantId, after: { ...group, tenantId, key: after } },
      limit,
    )) {
      names.add(key)
      if (++count === limit) break
    }
  }
  return [...names]
    .filter((name) => compareIds(name, after) > 0)
    .sort(compareIds)
    .slice(0, limit)
}

export const storedRoles: StoredPart = {
  async *exported({ backend, tenantId }) {
    for await (const { key } of backend.holders({ ...createdRoles, tenantId })) yield { kind: 'role', role: key }
    for await (const { holder, values } of backend.scan({ ...memberships, tenantId }, exportPageSize)) {
      yield { kind: 'member', userId: holder.key, roles: rolesIn(values) }
    }
  },

  namesRole: (reader, role) => roleExists({ namedRoles: [] }, reader, role),

  roleEnded: async (writer, { tenantId, role }, name) => {
    const wasCreated = (await writer.read(createdHolder({ tenantId, role }))).size > 0
    const edits: Edit[] = wasCreated ? [{ ...creation({ tenantId, role }), value: undefined }] : []
    if (wasCreated && name !== undefined) edits.push(creation({ tenantId, role: name }))
    for await (const holder of writer.holders({ ...memberships, tenantId, holding: role })) {
      edits.push({ holder, name: role, value: undefined })
      if (name !== undefined) edits.push({ holder, name, value: true })
    }
    await writer.write(edits)
  },
}
