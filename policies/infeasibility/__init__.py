"""Problems without an optimum: finding the cause, telling it, and breaking as little as possible."""
