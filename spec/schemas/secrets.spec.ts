import { expect } from 'chai'
import { createTenantry, memoryStore, setting } from 'tenantry'
import * as v from 'valibot'
import { z } from 'zod'

const quoting = ({ input }) => `${input} will not do`

const cases = [
  [z.string().min(12, { error: quoting }), 'at least 12 characters'],
  [z.string().max(3), 'at most 3 characters'],
  [z.string().startsWith('sk_'), 'text that starts with "sk_"'],
  [z.url(), 'text in the format "url"'],
  [z.enum(['on', 'off']), 'one of on, off'],
  [z.string().refine(() => false, { error: quoting }), "a value that passes the application's own check"],
  [v.pipe(v.string(), v.minLength(12)), 'a value that meets "min length >=12"'],
  [v.pipe(v.string(), v.email()), 'a value that meets "email"'],
  [
    v.pipe(
      v.string(),
      v.check(() => false, quoting),
    ),
    "a value that passes the application's own check",
  ],
]

describe('a secret that its schema refuses', () => {
  for (const [schema, wanted] of cases) {
    it(`is not quoted, and ${schema['~standard'].vendor}'s rule is named: ${wanted}`, async () => {
      const { settingManager } = createTenantry({
        store: memoryStore(),
        settings: [setting('Key', schema, { encrypted: true, scopes: ['application'] })],
        keys: [{ id: 'one', secret: Buffer.alloc(32, 1).toString('base64') }],
      })
      const error = await settingManager.set('application', 'Key', 'hunter2').catch((refusal) => refusal)
      expect(error.errors).to.deep.equal([{ path: '', message: `expected ${wanted}` }])
      expect(error.message).to.not.include('hunter2')
    })
  }
})
