import { expect } from 'chai'
import { createContext, createStore, createTenantry, memoryStore } from 'tenantry'
import { acme, day, setUp } from '../../callers/setup.js'
import { bareAdapter } from '../../setup/setup.js'
import { rejects } from '../../support/errors.js'

const invitee = (userId) => ({ userId, verifiedEmail: `${userId}@example.com` })

describe('An invitation, at its edges,', () => {
  it('keeps the name of its role from being taken by a rename', async () => {
    const { invite, roleDirectory } = await setUp(memoryStore(), { strict: false })
    await invite('new@example.com', ['future'])
    await roleDirectory.create({ tenantId: 'acme', role: 'mine' })
    await rejects(roleDirectory.rename({ tenantId: 'acme', role: 'mine' }, 'future'), 'invalid-value', 'in use')
  })

  it('passes no seat on to its successor once it has expired', async () => {
    const { invite, pass, members, setFeature } = await setUp(memoryStore())
    await setFeature('seats', 4)
    await invite('new@example.com')
    pass(8 * day)
    await members.add(acme('fourth'), ['agent'])
    await rejects(invite('new@example.com'), 'quota-exceeded', 'has 4 members, and its limit')
  })

  it('outlasts the key of another inviter', async () => {
    const { invite, service, apiKeys, invitations } = await setUp(memoryStore())
    const [kept, revoked] = [await service(['admin']), await service(['admin'])]
    const { secret } = await invite('new@example.com', ['agent'], { as: await apiKeys.verify(kept.secret) })
    await apiKeys.revoke({ tenantId: 'acme', id: revoked.id })
    expect((await invitations.find(secret)).invitedBy).to.deep.equal({ tenantId: 'acme', clientId: `key:${kept.id}` })
  })

  it("can be made by a client with no roles, under a permission's definition, and accepted by a job", async () => {
    const { invite, invitations, permissions, permissionManager, audit } = await setUp(memoryStore())
    await permissionManager.grant({ tenantId: 'acme', clientId: 'crm' }, 'billing')
    const as = createContext({ tenantId: 'acme', principal: { clientId: 'crm' } })
    const { secret } = await invite('new@example.com', ['customer'], { as, needs: permissions.definition('billing') })
    const by = createContext({ tenantId: null, principal: { clientId: 'import' } })
    await rejects(
      invitations.accept(secret, invitee('new'), { as: createContext({ tenantId: 'acme' }) }),
      'permission-denied',
    )
    await invitations.accept(secret, invitee('new'), { by })
    expect((await audit.list({ tenantId: 'acme' }))[0].by).to.deep.equal({ tenantId: null, clientId: 'import' })
  })

  it('names the field or the method of its bad input', async () => {
    const { invitations, invite, at } = await setUp(memoryStore())
    const { secret } = await invite('new@example.com')
    const create = (fields) =>
      invitations.create({ tenantId: 'acme', email: 'a@example.com', roles: ['agent'], ...fields })
    const fieldOf = async (call) => (await rejects(call, 'invalid-value')).errors[0].path
    for (const fields of [{ email: 7 }, { roles: [] }, { until: 'soon' }, { until: at(-1) }, { until: at(31 * day) }])
      expect(await fieldOf(create(fields))).to.equal(Object.keys(fields)[0])
    expect(await fieldOf(invitations.accept(secret, { userId: 'new', verifiedEmail: true }))).to.equal('verifiedEmail')
    await rejects(invitations.accept(secret, invitee('')), 'invalid-value', 'userId')
    await rejects(create({ role: 'agent' }), 'invalid-value', 'invitations.create')
    await rejects(invitations.list('acme', { page: 2 }), 'invalid-value', 'list')
    await rejects(invitations.revoke({ tenantId: 'acme', key: '1' }), 'invalid-value', 'revoke')
  })

  it('is not looked for in a custom adapter', async () => {
    const inner = bareAdapter()
    const list = (query) => (query.area === 'invitations' ? expect.fail('The adapter was asked.') : inner.list(query))
    const { members } = createTenantry({ store: createStore({ ...inner, list }) })
    await members.add(acme('ann'), ['agent'])
    expect(await members.seatsUsed('acme')).to.equal(1)
  })
})
