import { expect } from 'chai'
import { createStore } from 'tenantry'
import { memoryAdapter } from '../support/adapters.js'
import { describeOnStores } from '../members/setup.js'
import { application, notes } from './application.js'
import { named } from './setup.js'

const megabyte = (letter) => letter.repeat(1_000_000)
const mostReplyLength = 7_000_000

/** Follows `next` to the end, and checks the size of each reply. */
const allOf = async (get, path) => {
  const items = []
  for (let after = ''; after !== undefined;) {
    const { body, text } = await get(`GET ${path}${after}`).expect(200)
    expect(text.length).to.be.below(mostReplyLength)
    items.push(...body.items)
    after = body.next === null ? undefined : `&after=${encodeURIComponent(body.next)}`
  }
  return items
}

describeOnStores('The management API', (open) => {
  it('ends a page of large audit entries early, and loses none', async () => {
    const { tenantry, call } = await application({ store: await open() })
    for (const letter of 'abcdefgh') await tenantry.settingManager.set({ tenantId: 'acme' }, notes[0], megabyte(letter))
    const entries = await allOf((line) => call('ann@acme', line), '/audit?limit=1000')
    expect(
      entries
        .filter(({ name }) => name === 'note0')
        .map(({ newValue }) => newValue[0])
        .join(''),
    ).to.equal('hgfedcba')
  }).timeout(60_000)

  it('searches tenants by id and name in any letter case, across pages, without the removed ones', async () => {
    const { tenantry, host } = await application({ store: await open() })
    const tenants = { a: 'Émile & "Co"', 'b-émile': null, c: 'Other', 'd\0': 'ÉMILE 100%', e: 'Émile', gone: 'Émile' }
    for (const [id, name] of Object.entries(tenants)) await tenantry.tenants.save({ id, name })
    await tenantry.tenants.remove('gone')
    const search = async (text) =>
      (await allOf(host, `/tenants?limit=1&search=${encodeURIComponent(text)}`)).map(({ id }) => id)
    expect(await search('éMILE')).to.deep.equal(['a', 'b-émile', 'd\0', 'e'])
    expect([await search('%'), await search('"co'), await search('gone')]).to.deep.equal([['d\0'], ['a'], []])
  })
})

describe('The management API', () => {
  it('ends a page of large editions early', async () => {
    const { tenantry, host } = await application()
    for (const id of 'abcdeghij') await tenantry.editions.save({ id, displayName: megabyte(id) })
    expect(await allOf(host, '/editions?limit=1000')).to.have.length(11)
  }).timeout(60_000)

  it('leaves large values out of a full form, and gives each by name', async () => {
    const { tenantry, call } = await application()
    for (const note of notes) {
      await tenantry.settingManager.set({ tenantId: 'acme' }, note, note === notes.at(-1) ? 'short' : megabyte('x'))
    }
    const { body, text } = await call('ann@acme', 'GET /settings/tenant').expect(200)
    expect(text.length).to.be.below(mostReplyLength)
    expect(named(body.settings, 'note11').value).to.equal('short')
    expect(named(body.settings, 'note10')).to.include({ own: true, decidedBy: 'T' }).and.not.to.have.property('value')
    expect(named(body.settings, 'note10').error).to.include('too large')
    const { settings } = (await call('ann@acme', 'GET /settings/tenant?name=note10').expect(200)).body
    expect(settings.map(({ value }) => value.length)).to.deep.equal([1_000_000])
    await call('ann@acme', 'GET /settings/tenant?name=nothing').expect(404)
  }).timeout(60_000)

  it("lists roles and holders without reading anyone's grants", async () => {
    const adapter = memoryAdapter()
    const read = []
    const store = createStore({ ...adapter, read: (holders) => (read.push(...holders), adapter.read(holders)) })
    const { tenantry, call } = await application({ store })
    await tenantry.permissionManager.grant({ tenantId: 'acme', role: 'clerk' }, 'payroll')
    read.length = 0
    for (const path of ['/roles', '/permissions/role']) {
      await call('ann@acme', `GET ${path}?search=cle`).expect(200, { items: ['clerk'], next: null })
    }
    expect(read.filter(({ key }) => key === 'clerk')).to.deep.equal([])
  })
})
