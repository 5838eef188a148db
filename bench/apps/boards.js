// Boards of ten tasks, for live queries. They are kept in memory, or with the option `postgres` in PostgreSQL.
//
// A board's nth write sets the `revision` of one of its tasks to n, taking the tasks in turn. So the highest revision
// in a result says how many writes it has seen, and from that follows all else that it must hold.
import pg from 'pg'

export const BOARDS = 50
export const TASKS = 10
const USERS = 20

export const typeDefs = `
  type Query { board(id: ID!): Board  task(id: ID!): Task }
  type Board { id: ID!  name: String!  tasks: [Task!]! }
  type Task { id: ID!  title: String!  revision: Int!  assignee: User! }
  type User { id: ID!  name: String! }`

const TASK_FIELDS = 'id title revision assignee { id name }'
export const boardQuery = `query ($id: ID!) @live { board(id: $id) { id name tasks { ${TASK_FIELDS} } } }`
export const taskQuery = `query ($id: ID!) @live { task(id: $id) { ${TASK_FIELDS} } }`

export const taskAt = (id, revision) => ({
  id: String(id),
  title: `Task ${id} of the release`,
  revision,
  assignee: { id: String(id % USERS), name: `Member ${id % USERS}` }
})

/** The id of the task that a board's nth write changes. */
export const taskOfWrite = (board, write) => board * TASKS + write % TASKS

/** A board after so many writes, with the members that `boardQuery` selects. */
export function boardAfter (board, writes) {
  const tasks = Array.from({ length: TASKS }, (_, place) => {
    const writesSince = (writes - place + TASKS) % TASKS
    return taskAt(board * TASKS + place, Math.max(0, writes - writesSince))
  })
  return { id: String(board), name: `Board ${board}`, tasks }
}

export const seed = `
  CREATE TABLE users (id int PRIMARY KEY, name text NOT NULL);
  CREATE TABLE boards (id int PRIMARY KEY, name text NOT NULL);
  CREATE TABLE tasks (id int PRIMARY KEY, board_id int, title text, revision int, assignee_id int);
  CREATE INDEX ON tasks (board_id);
  INSERT INTO users SELECT id, 'Member ' || id FROM generate_series(0, ${USERS - 1}) id;
  INSERT INTO boards SELECT id, 'Board ' || id FROM generate_series(0, ${BOARDS - 1}) id;
  INSERT INTO tasks SELECT id, id / ${TASKS}, 'Task ' || id || ' of the release', 0, id % ${USERS}
    FROM generate_series(0, ${BOARDS * TASKS - 1}) id;
  ANALYZE`

export const UPDATE_TASK = 'UPDATE tasks SET revision = $2 WHERE id = $1'

const revisions = new Map()
const findTask = (id) => taskAt(id, revisions.get(id) ?? 0)

/** A write to the boards in memory. */
export function updateTask (id, revision) {
  revisions.set(id, revision)
}

const inMemory = {
  findBoard: (id) => ({ id, name: `Board ${id}` }),
  findTasks: (board) => Array.from({ length: TASKS }, (_, place) => findTask(board * TASKS + place))
}

let pool
let queries = 0
let boardRuns = 0

async function select (text, values) {
  queries++
  return (await pool.query(text, values)).rows
}

// There are no DataLoaders, since the peer keeps one context for all runs of a query, and theirs would be stale.
const inPostgres = {
  findBoard: async (id) => (await select('SELECT id, name FROM boards WHERE id = $1', [id]))[0],
  async findTasks (board) {
    const rows = await select(
      `SELECT tasks.id, title, revision, assignee_id, name
       FROM tasks JOIN users ON users.id = assignee_id WHERE board_id = $1 ORDER BY tasks.id`,
      [board]
    )
    return rows.map(({ assignee_id: id, name, ...task }) => ({ ...task, assignee: { id, name } }))
  }
}

export function connect ({ postgres }) {
  // Its connections stay open while the other server has its turn.
  if (postgres) pool = new pg.Pool({ ...postgres, idleTimeoutMillis: 0 })
}

export const databaseQueries = () => queries

/** How often `boardQuery` has run. */
export const runs = () => boardRuns

export const createContext = (request) => ({ db: pool ? inPostgres : inMemory, user: request.headers['x-user'] })

export const resolvers = () => ({
  Query: {
    board (_, { id }, { db }) {
      boardRuns++
      return db.findBoard(Number(id))
    },
    task: (_, { id }) => findTask(Number(id))
  },
  Board: { tasks: (board, _, { db }) => db.findTasks(board.id) }
})
