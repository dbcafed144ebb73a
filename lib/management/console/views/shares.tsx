import type { VNode } from 'preact'
import { compareIds } from '../../../core/ids.js'
import { useChanges } from '../parts/changes.js'
import { Select } from '../parts/form.js'
import { Action, Card, Chips, NewButton, Page } from '../parts/page.js'
import { Picker, Split } from '../parts/picker.js'
import { Empty, End } from '../parts/states.js'
import { List } from '../parts/table.js'
import { type FetchPage, usePages } from '../state/pages.js'
import { goTo, linkTo } from '../state/route.js'
import { type Scope, useScope } from '../state/scope.js'
import { api, type Reply } from '../state/session.js'
import { capitalized } from '../wording.js'
import {
  describeSubject,
  recordChoices,
  type RecordType,
  RecordTypes,
  nameOfRecord,
  type Types,
  useRecordName,
} from './records.js'
import { ShareDialog } from './share-dialog.js'

type Share = Reply<'listShares'>['items'][number] & { readonly whom: string }

const sharesOf =
  (scope: Scope, params: { type: string; id: string }): FetchPage<Share> =>
  async (page, options) => {
    const { items, next } = await api.listShares({ params, query: { ...scope.query, ...page } }, options)
    // Shares can outlast their record. With none, this says whether the record exists.
    if (items.length === 0) await api.getRecord({ params, query: scope.query }, options)
    const described = items.map(async ({ subject, ...rest }) => {
      const name = await nameOfRecord(scope, subject.type, subject.id)
      return { ...rest, subject, whom: describeSubject({ ...subject, id: name }) }
    })
    return { items: await Promise.all(described), next }
  }

/** The members who have any relation to a record. The API lists each relation apart, in the order of the users' ids. */
const holdersOf =
  ({ query }: Scope, { name: type, relations }: RecordType, id: string): FetchPage<{ user: string; held: string[] }> =>
  async (page, options) => {
    const lists = await Promise.all(
      relations.map((relation) =>
        api.whoCan({ params: { type, id }, query: { ...query, ...page, relation } }, options),
      ),
    )
    // Beyond the end of the list that stops first, not all of a user's relations are known.
    const [next = null] = lists.flatMap((list) => list.next ?? []).sort(compareIds)
    const users = [...new Set(lists.flatMap(({ items }) => items))].filter(
      (user) => next === null || compareIds(user, next) <= 0,
    )
    const heldBy = (user: string): string[] => relations.filter((_, at) => lists[at]?.items.includes(user))
    return { items: users.sort(compareIds).map((user) => ({ user, held: heldBy(user) })), next }
  }

const OfRecord = ({ types, type, id }: { types: Types; type: RecordType; id: string }): VNode => {
  const scope = useScope()
  const [{ query }, params] = [scope, { type: type.name, id }]
  const name = useRecordName(type.name, id) ?? id
  const shares = usePages(sharesOf(scope, params), 50)
  const holders = usePages(holdersOf(scope, type, id), 50, { revision: shares.data?.items })
  const changes = useChanges(shares.reload, 'The share was not removed')
  const why = (more = {}): string => linkTo('why', { tab: 'record', ...params, ...more })

  const unshare = ({ relation, subject, whom }: Share): void =>
    changes.confirm({
      title: `Remove a share of ${name}?`,
      text: `${whom} is no longer “${relation}” by this share. Other shares and rules still count.`,
      action: 'Remove share',
      run: () => api.unshareRecord({ params, query, body: { relation, subject } }),
      told: 'Removed the share',
    })
  const share = (): void => changes.open((props) => <ShareDialog {...{ types, type, id, name, ...props }} />)
  const mayShare = shares.data !== undefined && Object.keys(type.shareable).length > 0

  return (
    <div class="stack">
      <Card
        kind={capitalized(type.name)}
        title={name}
        actions={mayShare && <NewButton onClick={share}>New share</NewButton>}
      >
        <List
          {...{ label: 'Shares', pages: shares, changes }}
          empty={
            <Empty
              icon="share"
              title="It is not shared"
              text="Its owner, its parent or another rule may still give access."
            />
          }
          keyOf={({ relation, subject }) => JSON.stringify([relation, subject])}
          columns={{
            'Shared with': ({ subject: { type: of, id: key }, whom }) =>
              of && key ? <a href={linkTo('shares', { type: of, id: key })}>{whom}</a> : whom,
            As: ({ relation }) => <Chips of={[relation]} />,
            End: ({ until }) => <End at={until} />,
          }}
          actions={(one) => (
            <Action bad of={`${one.whom} as ${one.relation}`} onClick={() => unshare(one)}>
              Remove
            </Action>
          )}
        />
      </Card>
      {shares.data && (
        <Card title="Each member's access" actions={<a href={why()}>Check someone's access</a>}>
          <List
            {...{ label: 'Members with a relation', pages: holders }}
            empty={<Empty icon="people" title="No member has a relation to it" />}
            keyOf={({ user }) => user}
            columns={{
              Member: ({ user }) => <span class="name">{user}</span>,
              Relations: ({ user, held }) => <Chips of={held} linkFor={(relation) => why({ user, relation })} />,
            }}
            actions={({ user }) => (
              <a class="link" aria-label={`See why for ${user}`} href={why({ user })}>
                See why
              </a>
            )}
          />
        </Card>
      )}
    </div>
  )
}

const Browser = ({ types }: { types: Types }): VNode => {
  const scope = useScope()
  const [named, id] = [scope.params.get('type'), scope.params.get('id')]
  const type = types.find(({ name }) => name === named) ?? types.find(({ listable }) => listable) ?? types[0]
  const side = (
    <>
      <Select
        label="Type"
        options={types.map(({ name }) => name)}
        value={type.name}
        onChange={(name) => goTo('shares', { type: name })}
      />
      <Picker
        key={type.name}
        {...{
          noun: type.name,
          icon: 'share',
          current: id,
          closed: type.listable,
          fetchPage: recordChoices(scope, type),
        }}
        linkFor={(key) => linkTo('shares', { type: type.name, id: key })}
      />
    </>
  )
  return (
    <Split side={side} back={id ? linkTo('shares', { type: type.name }) : undefined}>
      {id && (named ?? type.name) === type.name ? (
        <OfRecord key={JSON.stringify([named, id])} {...{ types, type, id }} />
      ) : (
        <Empty icon="share" title="Choose a record" />
      )}
    </Split>
  )
}

export const Shares = (): VNode => (
  <Page title="Shares" lead="Find a record, see who can reach it and why, and share it.">
    <RecordTypes>{(types) => <Browser types={types} />}</RecordTypes>
  </Page>
)
