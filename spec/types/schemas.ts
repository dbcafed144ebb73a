import * as t from 'io-ts'
import { loadConfiguration, setting, type SettingDefinition, valueFeature } from 'tenantry'
import { createClient } from 'tenantry/client'
import { annotate, defineContract, endpoint } from 'tenantry/contracts'
import { contractRouter } from 'tenantry/express'
import { defineOptions } from 'tenantry/modules'
import * as v from 'valibot'
import * as yup from 'yup'
import { z } from 'zod'

export const seats: SettingDefinition<number, 'seats'> = setting('seats', yup.number().required(), { default: 1 })
export const size: SettingDefinition<number, 'size'> = setting('size', z.number(), { default: 1 })
export const formats: string[] = valueFeature('formats', v.array(v.string()), { default: [] }).default
export const port: number = defineOptions('smtp', { port: 1 }, z.object({ port: z.number() })).defaults.port
export const wrapped = <C extends t.Mixed>(codec: C): SettingDefinition<C['_A']> => setting('any', codec)
export const read = (await loadConfiguration()).read('A:B', v.number())

// @ts-expect-error The default is of the schema's type.
setting('size', z.number(), { default: 'one' })
// @ts-expect-error So are the options.
defineOptions('smtp', { port: 'one' }, z.object({ port: z.number() }))

const books = defineContract('books', {
  list: endpoint({
    method: 'POST',
    path: '/:shelf',
    access: 'anonymous',
    params: annotate(v.object({ shelf: v.number() }), t.type({ shelf: t.number })),
    query: z.object({ page: z.number().default(1) }),
    body: z.string().transform((text) => text.length),
    response: v.array(v.string()),
  }),
})

contractRouter(books, { list: ({ params, query, body }) => [(params.shelf + query.page + body).toFixed()] })
// @ts-expect-error The result is of the schema's type.
contractRouter(books, { list: () => [1] })

const client = createClient(books, { baseUrl: '/' })
export const titles: string[] = await client.list({ params: { shelf: 1 }, body: 'text' })
// @ts-expect-error A call passes the schema's input.
await client.list({ params: { shelf: 1 }, body: 4 })
// @ts-expect-error An option is misspelt.
endpoint({ method: 'GET', path: '/', access: 'anonymous', respons: z.string() })
