import { exportPageSize, type StoredPart } from '../store/stored-part.js'
import { valueIn } from '../store/values.js'
import { clearAll } from '../store/writer.js'
import { grantHolderOf, permissionHolderOf } from './holders.js'
import { statusIn } from './resolvers.js'

export const storedGrants: StoredPart = {
  async *exported({ backend, tenantId }) {
    for await (const { holder, values } of backend.scan({ tenantId, area: 'grants' }, exportPageSize)) {
      const { tenantId: _, ...owner } = permissionHolderOf(holder)
      for (const name of values.keys()) yield { kind: 'grant', ...owner, name, status: valueIn(values, name) }
    }
  },

  memberLeft: async (writer, member) => {
    const holder = grantHolderOf(member)
    await writer.write(clearAll(holder, await writer.read(holder)))
  },

  namesRole: async (reader, role) => (await reader.read(grantHolderOf(role))).size > 0,

  roleEnded: async (writer, role, name) => {
    const holder = grantHolderOf(role)
    const grants = await writer.read(holder)
    const moved = (name === undefined ? [] : [...grants.keys()]).map((permission) => ({
      holder: { ...holder, key: name as string },
      name: permission,
      value: statusIn(grants, permission),
    }))
    await writer.write([...clearAll(holder, grants), ...moved])
  },
}
