import { exportPageSize, type StoredPart } from '../store/stored-part.js'
import { valueIn } from '../store/values.js'
import { clearAll } from '../store/writer.js'
import { settingHolderOf } from './scopes.js'
import { plainValue } from './stored.js'

export const storedSettings: StoredPart = {
  async *exported({ backend, tenantId, isSecret }) {
    for await (const { holder, values } of backend.scan({ tenantId, area: 'settings' }, exportPageSize)) {
      const owner = holder.provider === 'U' && { userId: holder.key }
      for (const name of values.keys()) {
        const value = valueIn(values, name)
        if (!isSecret(name, value)) yield { kind: 'setting', ...owner, name, value: plainValue(value) }
      }
    }
  },

  memberLeft: async (writer, member) => {
    const holder = settingHolderOf(member)
    // Which of the settings are secrets is not known here, so none of their values is logged.
    await writer.write(clearAll(holder, await writer.read(holder)).map((edit) => ({ ...edit, audit: 'secret' })))
  },
}
